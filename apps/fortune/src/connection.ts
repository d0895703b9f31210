import { Transport } from '@nestjs/microservices';

/** Where the server listens and the client calls. */
export const connection = {
  transport: Transport.TCP,
  options: {
    host: '127.0.0.1',
    port: Number(process.env.PORT || 3001),
    maxBufferSize: 1024 * 1024, // or Nest would parse 16 MiB before the request's limits apply
  },
} as const;

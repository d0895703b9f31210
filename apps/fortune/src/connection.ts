import { Transport } from '@nestjs/microservices';

const port = Number(process.env.PORT || 3001);
if (!Number.isInteger(port) || port < 1 || port > 65_535) {
  console.error('PORT must be a whole number from 1 to 65535.');
  process.exit(1);
}

/** Where the server listens and the client calls. */
export const connection = {
  transport: Transport.TCP,
  options: {
    host: '127.0.0.1',
    port,
    maxBufferSize: 1024 * 1024, // or Nest would parse 16 MiB before the request's limits apply
  },
} as const;

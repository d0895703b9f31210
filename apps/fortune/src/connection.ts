import { Transport } from '@nestjs/microservices';

/** Where the server listens and the client calls. */
export const connection = {
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port: Number(process.env.PORT || 3001) },
} as const;

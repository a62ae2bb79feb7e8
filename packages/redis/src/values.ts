/** The server's default `proto-max-bulk-len`. It answers anything longer by hanging up. */
export const LARGEST_VALUE = 512 * 2 ** 20;

/** ioredis sends any other array as text. */
export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export { fileStore, type FileStoreOptions } from './file/file-store.js';
export { memoryStore, type MemoryStoreOptions } from './memory-store.js';
export { redisStore, type RedisStoreOptions } from './redis/redis-store.js';
export { sourceOf } from './source-of.js';

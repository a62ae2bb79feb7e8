export { memoryTracker } from './memory-tracker.js';
export { redisTracker, type RedisTrackerOptions } from './redis/redis-tracker.js';

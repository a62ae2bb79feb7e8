// What a pool's thread loads. It is an entry point of its own, so that it brings no code for networks.
export { serve } from './threads/thread-main.js';

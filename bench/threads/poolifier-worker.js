import { ThreadWorker } from 'poolifier';
import serve from './work.js';

export default new ThreadWorker(serve);

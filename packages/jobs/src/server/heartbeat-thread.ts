// The program of the thread in which a server's heartbeat runs.
import { parentPort, workerData } from 'node:worker_threads';
import { Heartbeat, type HeartbeatSettings, type Presence } from './heartbeat.js';

const heartbeat = new Heartbeat(workerData as HeartbeatSettings, (beat) => parentPort!.postMessage(beat));
parentPort!.on('message', (presence: Presence) => heartbeat.update(presence));

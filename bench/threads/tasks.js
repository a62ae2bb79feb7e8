import { task } from 'dagwright';
import { calls } from './work.js';

export const onNumbers = task({ name: 'onNumbers', run: calls.numbers });
export const onObjects = task({ name: 'onObjects', run: calls.objects });
export const onStrings = task({ name: 'onStrings', run: calls.strings });
export const guarded = task({ name: 'guarded', run: calls.numbers, cost: { cpu: 1 }, timeout: 60_000, retries: 2 });

export { checkDevice, type DeviceContractOptions } from './check-device.js';

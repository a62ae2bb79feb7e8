export { checkStore, type StoreContractOptions } from './check-store.js';

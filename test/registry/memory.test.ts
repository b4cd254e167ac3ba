import { MemoryRegistry } from '../../manager/memory-registry.js';
import { registryContract } from './registry-contract.js';

registryContract('memory', () => new MemoryRegistry());

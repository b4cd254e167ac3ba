import { streamPair } from '../../src/tunnel/index.js';
import { streamContract } from '../support/stream-contract.js';

streamContract('a pipe in memory', streamPair);

import { portForwardContract } from './contract.js';
import { standInKubelet } from './kubelet.js';

portForwardContract(standInKubelet);

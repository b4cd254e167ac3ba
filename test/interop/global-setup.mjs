import { buildPeer } from './build-peer.mjs';

export const setup = () => void buildPeer();

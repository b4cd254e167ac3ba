import { buildMuxPeer, buildPeer } from './build-peer.mjs';

export function setup() {
  buildPeer();
  buildMuxPeer();
}

/** How the dialing side verifies a TLS peer, and proves itself. All are paths. */
export interface TlsTrust {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly knownHosts?: string;
}

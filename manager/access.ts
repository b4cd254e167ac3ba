// Who may do what. Without tokens, everyone is an admin.
import { inScope, type Authenticator, type Identity, type TokenRole } from '../src/auth/identity.js';
import { TowlineError } from '../src/errors/towline-error.js';
import type { Caller } from '../src/rpc/peer.js';

const ANYONE: Identity = { tokenId: '', user: '', role: 'admin', namespaces: [], workloads: [] };

export class Access {
  constructor(private readonly authenticator: Authenticator | undefined) {}

  get hasTokens(): boolean {
    return this.authenticator !== undefined;
  }

  /** An admin may also be a client. Only an agent's token makes an agent, as that is given other people's traffic. */
  identify({ token }: Caller, role?: TokenRole): Identity {
    if (!this.authenticator) return ANYONE;
    const identity = this.authenticator.identify(token);
    if (!role || identity.role === role || (role === 'client' && identity.role === 'admin')) return identity;
    throw new TowlineError('denied', `the token's role is ${identity.role}; this needs one made with --role ${role}`);
  }

  isValid(identity: Identity): boolean {
    return this.authenticator?.isValid(identity) ?? true;
  }
}

export function requireScope(identity: Identity, namespace: string, workload?: string): void {
  if (inScope(identity, namespace, workload)) return;
  const [what, allowed] = inScope(identity, namespace)
    ? [`workload ${workload}`, identity.workloads]
    : [`namespace ${namespace}`, identity.namespaces];
  throw new TowlineError('denied', `the token does not cover ${what}; use ${allowed.join(', ')}, or get another token`);
}

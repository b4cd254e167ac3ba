// The generated types under short names, as they are once decoded.
export type { AgentInfo__Output as AgentInfo } from './generated/telepresence/manager/AgentInfo.js';
export type { ClientInfo__Output as ClientInfo } from './generated/telepresence/manager/ClientInfo.js';
export type { DNSRequest__Output as DnsRequest } from './generated/telepresence/manager/DNSRequest.js';
export type { DNSResponse__Output as DnsResponse } from './generated/telepresence/manager/DNSResponse.js';
export type { InterceptInfo__Output as InterceptInfo } from './generated/telepresence/manager/InterceptInfo.js';
export type { InterceptSpec__Output as InterceptSpec } from './generated/telepresence/manager/InterceptSpec.js';
export type { InterceptDispositionType__Output as Disposition } from './generated/telepresence/manager/InterceptDispositionType.js';
export type { Heartbeat__Output as Heartbeat } from './generated/towline/v1/Heartbeat.js';
export type { Notice__Output as Notice } from './generated/towline/v1/Notice.js';
export type { StatusReply__Output as StatusReply } from './generated/towline/v1/StatusReply.js';
export type { _towline_v1_DirectReply_Grant__Output as DirectGrant } from './generated/towline/v1/DirectReply.js';

import { toTowlineError } from '../../src/errors/towline-error.js';
import {
  Command,
  Method,
  methodMessage,
  readGreeting,
  readRequest,
  Reply,
  replyFor,
  replyMessage,
} from '../../src/socks/codec.js';
import type { Caller } from './caller.js';
import { associate } from './socks-udp.js';

export async function serveSocks(caller: Caller): Promise<void> {
  const methods = await caller.read(readGreeting);
  if (!methods.includes(Method.NoAuthentication)) return caller.refuse(methodMessage(Method.NoneAcceptable));
  caller.socket.write(methodMessage(Method.NoAuthentication));
  try {
    const { command, target } = await caller.read(readRequest);
    if (command === Command.UdpAssociate) return await associate(caller, target.port);
    if (command !== Command.Connect) return caller.refuse(replyMessage(Reply.CommandNotSupported));
    await caller.connect(target, {
      success: replyMessage(Reply.Succeeded),
      failure: (error) => replyMessage(replyFor(error)),
    });
  } catch (error) {
    const isUnknownType = toTowlineError(error).code === 'unsupported';
    caller.refuse(replyMessage(isUnknownType ? Reply.AddressTypeNotSupported : Reply.GeneralFailure));
  }
}

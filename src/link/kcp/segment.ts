// A KCP packet is a run of segments: conv(4) cmd(1) frg(1) wnd(2) ts(4) sn(4) una(4) len(4) data, little-endian.
export const HEADER_BYTES = 24;

export const PUSH = 81;
export const ACK = 82;
export const ASK_WINDOW = 83;
export const TELL_WINDOW = 84;
/** Towline's own. kcp-go drops a packet with a command that it does not know. */
export const RESET = 90;

/** The number before the first. Any KCP acknowledges a push with it, echoing its timestamp, and delivers nothing. */
export const CHALLENGE_SERIAL = -1;

/** The 32-bit fields are signed here, so that differences wrap. */
export interface Header {
  readonly conversation: number;
  readonly command: number;
  readonly window: number;
  readonly timestamp: number;
  readonly serial: number;
  /** The sender has everything before this serial. */
  readonly expected: number;
  readonly length: number;
}

/** Undefined unless a whole segment lies at `offset`. */
export function readHeader(packet: Buffer, offset = 0): Header | undefined {
  if (packet.length - offset < HEADER_BYTES) return undefined;
  const command = packet[offset + 4] ?? 0;
  const length = packet.readUInt32LE(offset + 20);
  const isKnown = (command >= PUSH && command <= TELL_WINDOW) || command === RESET;
  if (!isKnown || length > packet.length - offset - HEADER_BYTES) return undefined;
  return {
    conversation: packet.readInt32LE(offset),
    command,
    window: packet.readUInt16LE(offset + 6),
    timestamp: packet.readInt32LE(offset + 8),
    serial: packet.readInt32LE(offset + 12),
    expected: packet.readInt32LE(offset + 16),
    length,
  };
}

export function writeHeader(packet: Buffer, offset: number, header: Header): void {
  packet.writeInt32LE(header.conversation, offset);
  packet.writeUInt16LE(header.command, offset + 4);
  packet.writeUInt16LE(header.window, offset + 6);
  packet.writeInt32LE(header.timestamp | 0, offset + 8);
  packet.writeInt32LE(header.serial | 0, offset + 12);
  packet.writeInt32LE(header.expected | 0, offset + 16);
  packet.writeUInt32LE(header.length, offset + 20);
}

/** A packet of one segment with no data. */
export function barePacket(conversation: number, command: number, fields: Partial<Header> = {}): Buffer {
  const packet = Buffer.allocUnsafe(HEADER_BYTES);
  const header = { conversation, command, window: 0, timestamp: 0, serial: 0, expected: 0, length: 0 };
  writeHeader(packet, 0, { ...header, ...fields });
  return packet;
}

export const isChallenge = ({ command, serial, length, expected }: Header): boolean =>
  command === PUSH && serial === CHALLENGE_SERIAL && length === 0 && expected === 0;

/** The count nearest to `near` whose low 32 bits are `serial`. */
export const unwrap = (serial: number, near: number): number => near + ((serial - near) | 0);

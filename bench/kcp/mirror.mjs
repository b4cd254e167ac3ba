// A lossy, slow path for TCP and UDP alike, without netem: `NEAR_IP FAR_IP LOSS ONE_WAY_MS`. Run it only in a network
// namespace of its own. A TUN device gives back each packet with its addresses swapped, which keeps its checksums, so
// whoever dials FAR_IP reaches the same port of NEAR_IP.
import { execFileSync } from 'node:child_process';
import { openSync, read, writeSync } from 'node:fs';
import koffi from 'koffi';
import { impairment } from './impair.mjs';

const TUNSETIFF = 0x400454ca;
const TUN_WITHOUT_PACKET_INFO = 0x1001;
const [nearIp, farIp, loss, delayMs] = process.argv.slice(2);
const impair = impairment(Number(loss), Number(delayMs));

const device = openSync('/dev/net/tun', 'r+');
const request = Buffer.alloc(40);
request.write('mirror');
request.writeUInt16LE(TUN_WITHOUT_PACKET_INFO, 16);
const ioctl = koffi.load('libc.so.6').func('int ioctl(int, unsigned long, void *)');
if (ioctl(device, TUNSETIFF, request) < 0) throw new Error(`cannot make a TUN device: errno ${koffi.errno()}`);
execFileSync('ip', ['address', 'add', nearIp, 'peer', farIp, 'dev', 'mirror']);
execFileSync('ip', ['link', 'set', 'mirror', 'up']);

function reflectNext() {
  read(device, Buffer.allocUnsafe(1500), 0, 1500, null, (error, length, packet) => {
    if (error) throw error;
    reflectNext();
    if (packet[0] >> 4 !== 4) return;
    const source = packet.readUInt32BE(12);
    packet.copy(packet, 12, 16, 20);
    packet.writeUInt32BE(source, 16);
    impair(() => writeSync(device, packet, 0, length));
  });
}
reflectNext();
console.log('ready');

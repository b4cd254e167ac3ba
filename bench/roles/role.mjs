export const settings = JSON.parse(process.argv[2]);

export function announce(fields) {
  console.log(JSON.stringify({ event: 'ready', ...fields }));
}

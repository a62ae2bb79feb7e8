import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

let made;

/**
 * A private authority, and a certificate from it that serves `localhost` and 127.0.0.1, as a server or as a client.
 * @returns {{ ca: Buffer, cert: Buffer, key: Buffer, files: { ca: string, cert: string, key: string } }}
 */
export function createCertificates() {
  if (made !== undefined) return made;
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-tls-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const request = (rest) =>
    execFileSync('openssl', `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 ${rest}`.split(' '), {
      cwd: folder,
      stdio: 'pipe',
    });
  request('-subj /CN=authority -keyout ca-key.pem -out ca.pem');
  request(
    '-subj /CN=localhost -CA ca.pem -CAkey ca-key.pem -keyout key.pem -out cert.pem ' +
      '-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -addext basicConstraints=CA:FALSE',
  );
  const files = { ca: join(folder, 'ca.pem'), cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') };
  made = { ca: readFileSync(files.ca), cert: readFileSync(files.cert), key: readFileSync(files.key), files };
  return made;
}

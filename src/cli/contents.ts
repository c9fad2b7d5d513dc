// SPDX-License-Identifier: MIT
//
// What the user may not know is in an image, and would not want there.
import { existsSync, lstatSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, relative } from 'node:path';
import type { Image } from '../image';
import type { Application } from '../image/application';
import { readSpan } from '../image/elf';
import { isInstalled } from '../image/manifest';
import { isWithin } from '../image/tree';

const oneOf = (names: string): string => names.trim().replaceAll('.', '\\.').replace(/\s+/g, '|');

const SECRET_FOLDER = new RegExp(
  `^.*?/(${oneOf(`
    .ssh .gnupg .aws .azure .kube .password-store .config/gcloud .config/gh .local/share/keyrings`)})(?=/)`,
);

const SECRET_FILE = new RegExp(
  `/(${oneOf(`
    .npmrc .netrc _netrc .pypirc .pgpass .my.cnf .s3cfg .htpasswd .git-credentials .vault-token
    .envrc .dev.vars .docker/config.json .cargo/credentials.toml .gem/credentials kubeconfig
    credentials.json secrets.json secrets.yaml secrets.yml`)})$`,
);

const SECRET_BY_FORM =
  /\/(id_(rsa|dsa|ecdsa|ed25519)(_sk)?|\.\w+_history|[^/]+\.(p12|pfx|jks|keystore|ppk|kdbx|tfstate))$/;

/** .env, .env.production and prod.env, but not the .env.example that is there to be shared. */
const ENV_FILE = /^(?!(.*\.)?(example|sample|template)(\.|$))(\.env\..+|.*\.env)$/;

/** These are as often harmless, so their text decides. */
const MAY_HOLD_KEY = /\.(pem|key|json)$|\/\.yarnrc(\.yml)?$/;
const KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----|npmAuth(Token|Ident)|_authToken/;
const KEY_WITHIN = 16 * 1024;

/** The file, or the folder round it, that usually holds credentials. */
function credentialsAt(file: string, root: string): string | undefined {
  const stats = lstatSync(file, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) return undefined;
  if (ENV_FILE.test(basename(file))) return file;
  // What a package has published is no secret, and test keys are common there.
  if (isInstalled(root, file)) return undefined;

  const folder = SECRET_FOLDER.exec(file)?.[0];
  if (folder && !isWithin(folder, root)) return folder;
  if (SECRET_FILE.test(file) || SECRET_BY_FORM.test(file)) return file;
  if (!stats.isFile() || !MAY_HOLD_KEY.test(file)) return undefined;
  return KEY.test(String(readSpan(file, { offset: 0, size: KEY_WITHIN }))) ? file : undefined;
}

/** Warnings for a built file, which goes to other people and machines. */
export function unwantedFiles(
  { root }: Application,
  image: Image,
  output: string,
  isBuilt: (file: string) => boolean,
): string[] {
  // Earlier builds lie beside this one, and looking there alone spares opening every file.
  const isEarlierBuild = (file: string): boolean =>
    dirname(file) === dirname(output) && lstatSync(file).isFile() && isBuilt(file);
  const secrets = (files: string[]): string[] => [
    ...new Set(files.flatMap((file) => credentialsAt(file, root) ?? [])),
  ];
  const named = (path: string): string => (isWithin(root, path) ? relative(root, path) : path);
  const exposed = 'is in the image, for all who get it to read, and may hold credentials.';
  const fix = (path: string): string =>
    `List ${isWithin(root, path) ? 'it' : 'the link to it'} in .uklignore to leave it out.`;
  return [
    ...secrets(image.files).map((path) => `${named(path)} ${exposed} ${fix(path)}`),
    ...secrets(image.included).map((path) => `${path} ${exposed} It comes from --include.`),
    ...image.files
      .filter(isEarlierBuild)
      .map((file) => `${named(file)} is in the image, and is an image itself. ${fix(file)}`),
  ];
}

/** An `envFile` in package.json was probably put there for `ukl run`, and .uklignore does not stop it. */
export function storedVariables({ manifest }: Application): string[] {
  const { envFile = [] } = (manifest?.ukl ?? {}) as { envFile?: string | string[] };
  return [envFile]
    .flat()
    .map(
      (file) =>
        `the variables of ${file} are stored in the image, for all who get it to read. ` +
        'If any is secret, take "envFile" out of package.json, and give the variables at run time.',
    );
}

/** A warning if the application's folder is one that holds far more than an application. */
export function folderWarning({ root, alone, manifest }: Application): string | undefined {
  const home = existsSync(homedir()) ? realpathSync(homedir()) : homedir();
  const isHome = root === home || /^\/(root|home\/[^/]+)$/.test(root);
  if (alone || !(isHome || root === '/' || root === '/home')) return undefined;

  const what =
    root === '/' ? 'the whole file system' : isHome ? 'a home folder' : 'which holds home folders';
  const fix = manifest ? 'a folder and a package.json' : 'a folder';
  return (
    `the application's folder is ${root}, ${what}, and all of it goes into the image. ` +
    `Give the application ${fix} of its own.`
  );
}

import type { Launch } from "../programs.ts";

/** Gives a secret when it is first needed, so that nothing prompts before the server is verified. */
export type SecretSource = () => Promise<string | undefined>;

export interface ProxySettings {
  protocol: "socks5" | "http";
  host: string;
  port: number;
  login?: { user: string; password: string };
  /** The environment variable that names it, if no setting does. */
  variable?: string;
}

interface RemoteSettings {
  host: string;
  port: number;
  user: string;
  password: SecretSource;
  /** The site's folder: absolute, or "~" or "~/…" from the login folder. No trailing slash, but for "/". */
  path: string;
  /** The most connections to open. Undefined: start with few, and grow while there is work and the host agrees. */
  connections?: number;
  /** The longest silence in any one wait. */
  timeoutMs: number;
  /** Further attempts after a passing fault. */
  retries: number;
  /** The host's code page for names, as iconv-lite knows it. Undefined: the bytes of the name as they are. */
  encoding?: string;
  /** Undefined: detect. */
  pipelining?: boolean;
  /** Undefined: connect directly. */
  proxy?: ProxySettings;
  /** "standard" is a library's client, which waits for each reply. Undefined: "fast", our own. */
  client?: "fast" | "standard";
}

export interface TlsSettings {
  implicit: boolean;
  /** PEM text. */
  ca?: string;
  servername?: string;
  /** SHA-256 of the certificate in hex, with or without colons. Stands in for the other checks. */
  fingerprint?: string;
  maxVersion?: "TLSv1.2" | "TLSv1.3";
  /** PEM text of the certificate that we show, and of its key. */
  cert?: string;
  key?: string;
  /** For a key that is encrypted. */
  passphrase?: SecretSource;
  /** Allows TLS 1.0 and 1.1, and the ciphers and short keys of their time. */
  legacyAlgorithms?: boolean;
}

export interface FtpSettings extends RemoteSettings {
  protocol: "ftp";
  /** Undefined: plain FTP. */
  tls?: TlsSettings;
  /** The server opens the data connections. */
  active?: boolean;
}

/** One SSH login: on the site's host, or on a jump host on the way there. */
export interface SshHop extends Pick<RemoteSettings, "host" | "port" | "user" | "password" | "timeoutMs"> {
  /** Set on a jump host: the host that it leads to. */
  jumpFor?: string;
  /** The keys themselves, to try in order. One that is not `required` is skipped if it can't be used. */
  privateKeys: { source: string; key: Buffer; required: boolean }[];
  passphrase: SecretSource;
  /** The agent's socket. */
  agent?: string;
  /** Files to read; a missing one counts as empty. */
  knownHosts: string[];
  /** "SHA256:…" or a public key line. Stands in for known_hosts. */
  hostKey?: string;
  /** Where to note the type of a key that is pinned by its fingerprint. */
  cacheFolder?: string;
  /** Allows SHA-1 key exchange and other algorithms that only old servers need. */
  legacyAlgorithms: boolean;
  /** The name to look for in known_hosts, in place of the host and the port. */
  hostKeyAlias?: string;
  /** The lines of ssh's configuration that apply to this host and have no effect here. */
  ignored?: { keyword: string; place: string }[];
}

/** The system's own ssh. */
export interface SshCommand {
  /** The host as the URL names it, which ssh looks up in its configuration. */
  host: string;
  /** Where it runs. */
  folder: string;
  /** Whether someone is at the terminal to answer its questions. */
  mayAsk: boolean;
  /** A line for the user's shell that logs in the same way. */
  shown: string;
  launch(args: readonly string[]): Launch;
}

export interface SftpSettings extends RemoteSettings, SshHop {
  protocol: "sftp";
  /** The jump hosts, the nearest first. */
  jumps?: SshHop[];
  /** If set, it does all the connecting and logging in. */
  sshCommand?: SshCommand;
}

export interface LocalSettings {
  protocol: "file";
  /** An absolute path of this machine. */
  path: string;
  /** For a file that another program holds open. */
  retries?: number;
}

export type HostSettings = FtpSettings | SftpSettings | LocalSettings;

/** How a transport reports. Neither gets a secret. */
export interface TransportObserver {
  /** One line of the protocol, for -v. */
  trace?: (line: string) => void;
  /** Something that the user should know, such as a retry or a fall-back. */
  notice?: (message: string) => void;
}

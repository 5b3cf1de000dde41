import type { Client, ClientChannel } from "ssh2";

export type Opened = (error: Error | undefined, channel: ClientChannel) => void;

interface Protocol {
  subsystem(channel: number, name: string, wantsReply: boolean): void;
  channelData(channel: number, data: Buffer): void;
}

/** The number that OpenSSH gives to a connection's first channel. */
const FIRST_CHANNEL = 0;

export function mayStartAtOnce(software: string): boolean {
  return /^OpenSSH_\d/.test(software);
}

/**
 * Opens the first channel, asks for SFTP and greets it in one batch, where ssh2 would wait for each answer. That saves
 * three round trips, as OpenSSH holds the first answer back for one. ssh2 has no option for it, so this reaches inside.
 */
export function startAtOnce(client: Client, greeting: Buffer, opened: Opened): void {
  const protocol = (client as Client & { _protocol: Protocol })._protocol;
  const request = protocol.subsystem.bind(protocol);
  client.subsys("sftp", (error, channel) => {
    if (!error) (channel.outgoing as { window: number }).window -= greeting.length;
    opened(error, channel);
  });
  request(FIRST_CHANNEL, "sftp", true);
  protocol.channelData(FIRST_CHANNEL, greeting);
  // ssh2 is about to ask too, and takes the answer to the request above for its own.
  protocol.subsystem = (channel) => {
    protocol.subsystem = request;
    if (channel !== FIRST_CHANNEL) client.destroy();
  };
}

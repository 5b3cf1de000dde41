import type { Speaker } from "./requests.ts";

export const SET_UNFOLLOWED = "lsetstat@openssh.com";

/** What a server was seen to do. It outlasts a connection. */
export class Habits {
  /** It took a link for what that points to. */
  followsLinks = false;
  /** It opens a file only if no mode is asked for. */
  refusesModes = false;
  /** It failed when SFTP was started in one batch. */
  wantsSlowStart = false;

  /** Whether the server offers to act on a link itself, and has never been seen to do otherwise. */
  sparesLinks({ extensions }: Speaker): boolean {
    return extensions.has(SET_UNFOLLOWED) && !this.followsLinks;
  }
}

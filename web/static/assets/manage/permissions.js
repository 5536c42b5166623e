/** @type {Record<string, string>} The label of each permission. */
export const PERMISSIONS = {
  viewChannel: "View channels",
  sendMessages: "Send messages",
  joinVoice: "Join voice",
  createInvites: "Create invites",
  manageRequests: "Answer requests",
  kickMembers: "Kick members",
  banMembers: "Ban members",
  manageChannels: "Manage channels",
  manageRoles: "Manage roles",
  managePlugins: "Manage plugins",
  manageServer: "Manage the server",
};

/** Those that a channel's overrides can change. */
export const CHANNEL_PERMISSIONS = ["viewChannel", "sendMessages", "joinVoice"];

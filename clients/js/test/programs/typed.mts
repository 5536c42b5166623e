// What the compiler accepts and refuses of `on` and `send`.

import { Switchboard } from "switchboard-client";

const url = "https://chat.example.com";
const serverId = "s";

const plain = new Switchboard(url);
plain.on("offer", ({ fromUserId, sdp }) => [fromUserId.length, sdp]);
plain.on("room_peers", ({ peers }) => peers.map(({ connectionId }) => connectionId.length));
plain.on("server_users", ({ onlineCount }): number | undefined => onlineCount);
plain.on("undelivered", ({ targetUserId, message }) => [targetUserId.length, message?.type]);
// @ts-expect-error: a count is a number
plain.on("presence_count", ({ onlineCount }): string => onlineCount);
plain.on("server_updated", ({ server }) => server.channels.map(({ name }) => name));
plain.on("user_joined", ({ type }): "user_joined" => type);
// @ts-expect-error: there is no such event
plain.on("user_jioned", () => {});
plain.send({ type: "chat_mesage" });

type Messages = { chat_message: { text: string }; later_type: { level: number } };

const own = new Switchboard<{ messages: Messages }>(url);
own.send({ type: "chat_message", serverId, text: "Hello" });
own.send({ type: "chat_mesage" });
own.on("later_type", ({ level }) => level.toFixed());
// @ts-expect-error: the app says that a line has text
own.send({ type: "chat_message", serverId });
// @ts-expect-error: and that it is a string
own.on("chat_message", ({ text }) => text.toFixed());

const strict = new Switchboard<{ messages: Messages; strict: true }>(url);
strict.send({ type: "chat_message", serverId, text: "Hello" });
strict.send({ type: "offer", targetUserId: "ben", sdp: "v=0" });
strict.send({ type: "offer", targetUserId: 43, sdp: "v=0" });
strict.send({ type: "later_type", level: 1 });
strict.on("state", (state) => state === "open");
// @ts-expect-error: there is no such type
strict.send({ type: "chat_mesage", serverId, text: "Hello" });
// @ts-expect-error: an offer needs a target
strict.send({ type: "offer", sdp: "v=0" });
// @ts-expect-error: there is no such status
strict.send({ type: "status_update", status: "asleep" });

const room = await strict.joinRoom("standup");
room.on("data", ({ peer, data }) => peer.send(data));
room.on("change", ({ name, peers }) => [name.length, peers[0].quality?.relayed]);

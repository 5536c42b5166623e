// What the compiler accepts and refuses of peers' data, error codes, end reasons and the library's internals.

import type { Call, ErrorCode, Peer, Room, RoomEndReason, RoomOptions, VoiceChannel } from "switchboard-client";
import { Switchboard, SwitchboardError } from "switchboard-client";
import { usePeer, useRoom } from "switchboard-client/react";

const url = "https://chat.example.com";
const stream = new MediaStream();

type Chess = { data: { move: string }; peerData: { colour: "white" | "black" } };
const client = new Switchboard<Chess>(url);

const options: RoomOptions<Chess> = { stream, data: { colour: "white" } };
const room = await client.joinRoom("game", options);
room.broadcast({ move: "e4" });
room.on("data", ({ peer, data }) => peer.send({ move: data.move.trim() }));
room.on("peer", (peer): "white" | "black" | undefined => peer.data?.colour);
// @ts-expect-error: there is no such colour
await client.joinRoom("game", { data: { colour: "red" } });
// @ts-expect-error: a peer need not have given data
room.peers[0].data.colour;
// @ts-expect-error: a move is a string
room.broadcast({ move: 4 });
// @ts-expect-error: also for one peer
room.peers[0].sendWhenConnected({ move: 4 });
// @ts-expect-error: and when it arrives
room.on("data", ({ data }) => data.move.toFixed());
// @ts-expect-error: through any path
client.rooms[0].on("change", ({ peers }) => peers[0].on("data", ({ move }) => move.toFixed()));
// @ts-expect-error: the app has declared no binary data
room.broadcast(new Uint8Array(1));

const voice = await client.joinVoice("s", "c", { stream });
voice.broadcast({ move: "e4" });
// @ts-expect-error: a move is a string
voice.on("data", ({ data }) => data.move.toFixed());
// @ts-expect-error: also here
client.voice?.broadcast({ move: 4 });

const call = client.calls.start(43, { stream });
call.send({ move: "e4" });
// @ts-expect-error: a move is a string
call.send({ move: 4 });
// @ts-expect-error: also in an incoming call
client.on("call", (call) => call.on("data", ({ move }) => move.toFixed()));
// @ts-expect-error: and at its peer
call.peer?.send({ move: 4 });

const binary = await new Switchboard<{ data: string | ArrayBuffer }>(url).joinRoom("game", { data: 1 });
binary.broadcast(new Uint8Array(1));
binary.on("data", ({ data }): string | ArrayBuffer => data);

const state = useRoom(client, "game", options);
state.room?.broadcast({ move: "e4" });
usePeer(state.peers[0]).data?.colour.trim();
useRoom(client, null, stream).endReason satisfies RoomEndReason | undefined;
// @ts-expect-error: there is no such colour
useRoom(client, "game", { data: { colour: "red" } });
// @ts-expect-error: a move is a string
state.room?.broadcast({ move: 4 });
// @ts-expect-error: a peer's data has no such field
usePeer(state.peers[0]).data?.rating;
// @ts-expect-error: a call may have no peer
usePeer(call.peer).muted;

// Typed objects pass for plain ones, and without types, data is anything.
const plain: Switchboard = client;
const strict: Switchboard = new Switchboard<{ messages: { chat_message: { text: string } }; strict: true }>(url);
const others: [Room, VoiceChannel, Call, Peer] = [room, voice, call, room.peers[0]];
const plainRoom = await plain.joinRoom("game", { data: ["anything"] });
plainRoom.on("data", ({ peer, data }) => [data.text, peer.data.seat, peer.send(new Uint8Array(1))]);
usePeer(useRoom(plain, "game").peers[0]).data.seat;
// @ts-expect-error: but one app's room is not another's
const wrong: Room<{ data: number }> = room;

await plain.users.get(43);
await plain.server("s").ban(43);

const error = new SwitchboardError("ROOM_FULL", "that room is full");
const codes: ErrorCode[] = [error.code, "USERNAME_TAKEN", "TARGET_OFFLINE", "NETWORK_ERROR"];
// @ts-expect-error: there is no such code
error.code === "ROOM_FULLL";
// @ts-expect-error: only a voice channel ends as moved
room.on("end", (reason) => reason === "moved");
voice.on("end", (reason) => reason === "moved");
// @ts-expect-error: the reason is spelt hung-up
call.on("end", (reason) => reason === "hangup");

// @ts-expect-error: internal
room.enter();
// @ts-expect-error: internal
call.ring(null);
// @ts-expect-error: internal
plain.emit("user", null);
// @ts-expect-error: internal
plain.auth.pending;

// The least that relays from user to user on Bun, whose sockets are uWebSockets. It believes the id in a client's URL,
// parses each message to find its target, and adds the sender.

/** @type {Map<string, { send(message: string): void }>} */
const sockets = new Map();

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch(request) {
    const id = new URL(request.url).searchParams.get("id");
    if (!server.upgrade(request, { data: id })) return new Response(null, { status: 400 });
  },
  websocket: {
    idleTimeout: 12, // a quiet socket is pinged after about eight seconds
    open(socket) {
      sockets.set(socket.data, socket);
      socket.send('{"type":"welcome"}');
    },
    message(socket, text) {
      sockets.get(JSON.parse(text).targetUserId)?.send(`${text.slice(0, -1)},"fromUserId":"${socket.data}"}`);
    },
    close(socket) {
      if (sockets.get(socket.data) === socket) sockets.delete(socket.data);
    },
  },
});
console.log(`listening on http://127.0.0.1:${server.port}`);

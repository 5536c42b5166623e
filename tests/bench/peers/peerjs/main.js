// PeerJS server as published, with room for the benchmarks' idle sockets.
import { PeerServer } from "peer";

const options = { host: "127.0.0.1", port: 0, concurrent_limit: 100_000, alive_timeout: 3_600_000 };
PeerServer(options, (server) => console.log(`listening on http://127.0.0.1:${server.address().port}`));

package cluster

// Version is the version of the packets between instances. Raise it with any change that the
// previous version cannot read. An instance stops serving sockets while one with a higher Version is live.
const Version = 3

// Package rtc is the hub. It owns the sockets: it identifies them, keeps each as authorised as
// its token, relays messages from user to user, and resumes a socket whose connection was lost.
//
// A connection is one WebSocket. A socket is one client, and can outlive its connection:
// it is then parked until it resumes or its time is up.
//
// # Features
//
// Everything else is a feature in a package of its own: [community], [room], [call] and [compat].
// A feature is told when a socket changes or ends, sends through package [socket], and may register message
// types. It does not import the hub. What else it needs is its Host interface, implemented in features.go or compat.go.
//
// # The way of a message
//
// client.go receives it, and checks what holds for every message. The table in package [protocol]
// says what it may hold, and features.go pairs it with its handler. For an offer that is relay.go:
// route.go decides which of the target's sockets gets it, and deliver.go queues it, here or on another instance.
//
// # The store is the truth, and the hub is a view
//
// A user's access is loaded at identify (session.go), and kept current by the store's
// events (access.go). A fan-out, or a relay to a user who has a socket, reads only that view.
// A relay to an absent user may read the store.
//
// # Other instances
//
// The hub follows the users that its sockets need, and instances that follow the same user send each other
// that user's sockets (instances.go). Package [cluster] says what happens when an instance is silent.
//
// # Locks
//
// They are taken in this order:
//
//  1. client.handling, while one of the socket's messages is handled. It is the only lock that may be held while waiting for the
//     store or for another instance. A socket that resumes another takes that socket's after its own.
//  2. A feature's locks, which its package describes. Except for the lookups in 5, the hub calls a feature only after releasing Hub.mu.
//  3. Hub.mu, which guards the users and their sockets. No fan-out or replay runs under it.
//  4. An outbox, and then its connection.
//  5. Locks that guard only memory: the cluster's, the limits', a pipeline's, the poller's, and the mutex of a
//     feature's Service. The hub may call the few lookups that take only that one, such as Rules, under any lock.
//
// Releasing a lock never runs other work. In this package, a name that ends in Locked needs Hub.mu, and so do the lookups in a user's endpoints.
package rtc

// Package cluster links the instances of one installation. A [Node] is one
// instance's place among them. An instance that runs alone has a Node too, with
// nobody to send to, so that callers need no second code path.
//
// # Layers
//
//   - A [Transport] publishes frames, and may lose them. In production it is NATS (nats.go).
//   - The link turns frames into one reliable, ordered stream for each pair of
//     instances, and knows which instances are alive (link.go, instances.go, stream.go).
//   - The Node sends typed packets over the link (node.go). packets.go has the format of every one.
//   - A topic is a user, a community or a name that an instance follows. Instances
//     that follow the same topic exchange their parts of it (topics.go).
//   - [Tunnels] carry a socket's messages when its client has resumed on another instance.
//   - [Changes] makes a logout or a ban bind on every instance before it is answered.
//
// # When an instance is silent
//
// An instance that has not been heard for 3 seconds is silent: packets for it
// still queue, but nobody waits for its replies. After 5.5 seconds it is dead,
// and its queue is dropped. The rule for both cases is that a loss is noticed by
// the side that survives. Features get that from three things:
//
//  1. What is sent to a silent instance arrives, once and in order, if the instance returns in time.
//  2. A caller that went on without a silent instance's reply may have left that
//     instance's sockets out, or been left out itself. [Node.AfterSilence] tells the caller
//     when the silence is over. For topics this package does so itself, and calls
//     [TopicHandler.Missed] on both instances.
//  3. When an instance dies, what it had yet to send is lost. Each topic that it followed
//     gets Missed. If it was only cut off and comes back, both sides get [Reset], and
//     must assume that they missed anything.
//
// messages_skipped covers only the messages sent before it. So after a Reset, features send it from [Node.AfterEachReset].
package cluster

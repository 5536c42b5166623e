// Command centrifuge is the least that relays from user to user on the
// Centrifuge library. It believes a client's token to be its user id, and hands
// a message straight to the receiver's connection, with no channel or broker.
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/centrifugal/centrifuge"
	"github.com/tidwall/gjson"
)

func main() {
	node, err := centrifuge.New(centrifuge.Config{})
	if err != nil {
		log.Fatal(err)
	}
	node.OnConnecting(func(_ context.Context, e centrifuge.ConnectEvent) (centrifuge.ConnectReply, error) {
		return centrifuge.ConnectReply{
			Credentials:    &centrifuge.Credentials{UserID: e.Token},
			PingPongConfig: &centrifuge.PingPongConfig{PingInterval: 5 * time.Second, PongTimeout: 4 * time.Second},
		}, nil
	})
	var clients sync.Map // by user id
	node.OnConnect(func(sender *centrifuge.Client) {
		clients.Store(sender.UserID(), sender)
		sender.OnDisconnect(func(centrifuge.DisconnectEvent) { clients.CompareAndDelete(sender.UserID(), sender) })
		signature := `,"fromUserId":"` + sender.UserID() + `"}`
		sender.OnMessage(func(e centrifuge.MessageEvent) {
			if receiver, ok := clients.Load(gjson.GetBytes(e.Data, "targetUserId").Str); ok {
				open := len(e.Data) - 1
				_ = receiver.(*centrifuge.Client).Send(append(e.Data[:open:open], signature...))
			}
		})
	})
	if err := node.Run(); err != nil {
		log.Fatal(err)
	}

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("listening on http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, centrifuge.NewWebsocketHandler(node, centrifuge.WebsocketConfig{UseWriteBufferPool: true, MessageSizeLimit: 1 << 20})))
}

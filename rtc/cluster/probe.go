package cluster

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

// Probe connects to NATS and sends itself a message, on a subject that no instance listens to.
func Probe(url string, timeout time.Duration) error {
	conn, err := nats.Connect(url, nats.Name("switchboard doctor"), nats.Timeout(timeout), nats.NoReconnect(),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})) // LastError has it
	if err != nil {
		return fmt.Errorf("cannot connect: %w", err)
	}
	defer conn.Close()
	subject := "switchboard.probe." + rand.Text()
	subscription, err := conn.SubscribeSync(subject)
	if err == nil {
		err = cmp.Or(conn.Publish(subject, nil), conn.FlushTimeout(timeout), conn.LastError())
	}
	if err == nil {
		_, err = subscription.NextMsg(timeout)
	}
	return err
}

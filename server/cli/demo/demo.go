// Package demo connects two WebRTC peers through a running Switchboard, using
// only the public API, and tells each step. ICE stays on loopback.
package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"time"

	"github.com/pion/webrtc/v4"
	"golang.org/x/sync/errgroup"
)

// Run signs up alice and bob at the server at url. Alice calls Bob, and they
// greet each other over a data channel.
func Run(ctx context.Context, url string, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	story := log.New(out, "", 0)

	alice, err := arrive(ctx, url, "alice", story)
	if err != nil {
		return err
	}
	defer alice.leave()
	bob, err := arrive(ctx, url, "bob", story)
	if err != nil {
		return err
	}
	defer bob.leave()
	alice.other, bob.other = bob.account, alice.account

	answered := make(chan struct{}, 1)
	bob.connection.OnDataChannel(func(channel *webrtc.DataChannel) {
		bob.onText(channel, func() { bob.greet(channel) })
	})
	channel, err := alice.connection.CreateDataChannel("chat", nil)
	if err != nil {
		return err
	}
	channel.OnOpen(func() { alice.greet(channel) })
	alice.onText(channel, func() { answered <- struct{}{} })

	if err := alice.offer(ctx); err != nil {
		return err
	}
	signaling, ended := errgroup.WithContext(ctx)
	signaling.Go(func() error { return alice.listen(ended) })
	signaling.Go(func() error { return bob.listen(ended) })
	select {
	case <-answered:
		cancel()
		_ = signaling.Wait() // both report the cancellation
		return nil
	case <-ended.Done():
		return fmt.Errorf("the peers did not connect: %w", signaling.Wait())
	}
}

type account struct {
	ID       string `json:"id"`
	Username string `json:"username"`
	Token    string `json:"token"`
}

func register(ctx context.Context, url, username string) (a account, err error) {
	body, err := json.Marshal(map[string]string{"username": username, "password": rand.Text()})
	if err != nil {
		return a, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url+"/api/users/register", bytes.NewReader(body))
	if err != nil {
		return a, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		return a, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		return a, fmt.Errorf("registering %s: %s", username, response.Status)
	}
	return a, json.NewDecoder(response.Body).Decode(&a)
}

// client takes no proxy from the environment and keeps no connection.
var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

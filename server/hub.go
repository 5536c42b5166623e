package server

import (
	"context"
	"crypto/rand"

	"switchboard/rtc"
	"switchboard/rtc/cluster"
)

// startHub starts the socket hub, and makes every change to the store reach it
// before the request that made the change is answered.
func (s *Server) startHub(ctx context.Context) error {
	link, err := s.connectCluster(ctx)
	if err != nil {
		return err
	}
	var topics *cluster.Topics
	others := rtc.Alone
	if link != nil {
		s.atClose(link.Close) // after the hub, which has last words for the others
		topics = cluster.NewTopics(link)
		others = topics
	}
	s.hub, err = rtc.New(rtc.Options{
		Config: s.cfg.Hub, Auth: s.auth, Directory: s.directory, Push: s.push, Observer: s.webhooks,
		Events: s.bus, Cluster: others,
		Scale: s.scale, Now: s.now, Log: s.log, Metrics: s.metrics,
	})
	if err != nil {
		return err
	}
	s.atClose(s.hub.Close)
	s.directory.SetPresence(s.hub)
	s.store.AfterEvents(s.hub.AfterCommit)
	if link == nil {
		return nil
	}
	return link.Start(ctx, topics.Handler(s.hub.Follower()))
}

// connectCluster returns nil for an instance that runs alone.
func (s *Server) connectCluster(ctx context.Context) (*cluster.Link, error) {
	if s.cfg.NATSURL == "" {
		return nil, nil
	}
	installation, err := s.store.Secret(ctx, "cluster", func() (string, error) { return rand.Text(), nil })
	if err != nil {
		return nil, err
	}
	return cluster.Connect(cluster.Options{URL: s.cfg.NATSURL, Installation: installation, Log: s.log, Metrics: s.metrics})
}

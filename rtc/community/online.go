package community

import (
	"maps"

	"switchboard/rtc/cluster"
)

// OnlineCounts returns how many users are present in each of some servers.
func (sv *Service) OnlineCounts(serverIDs []string) map[string]int {
	return sv.presence(cluster.PresenceQuery{ServerIDs: serverIDs}).Counts
}

// Statuses returns the status of each user who is present in a server.
func (sv *Service) Statuses(serverID string) map[string]string {
	return sv.presence(cluster.PresenceQuery{ServerIDs: []string{serverID}, Statuses: true}).Statuses
}

// presence asks the other instances only about servers with no subscriber here. An instance that has one knows all who are present.
func (sv *Service) presence(q cluster.PresenceQuery) cluster.PresenceReply {
	total := sv.presenceHere(q)
	var unknown []string
	for _, serverID := range q.ServerIDs {
		if _, known := total.Counts[serverID]; !known {
			unknown = append(unknown, cluster.CommunityTopic+serverID)
		}
	}
	if len(unknown) == 0 {
		return total
	}
	replies, _ := cluster.Ask[cluster.PresenceReply](sv.node, q, nil, sv.node.MayFollow(unknown...)...)
	for _, theirs := range replies {
		for serverID, count := range theirs.Counts {
			total.Counts[serverID] = max(total.Counts[serverID], count)
		}
		maps.Copy(total.Statuses, theirs.Statuses)
	}
	return total
}

func (sv *Service) presenceHere(q cluster.PresenceQuery) cluster.PresenceReply {
	found := cluster.PresenceReply{Counts: map[string]int{}, Statuses: map[string]string{}}
	for _, serverID := range q.ServerIDs {
		c := sv.find(serverID)
		if c == nil {
			continue
		}
		counts := c.roster.Counts()
		if counts.Sockets == counts.Elsewhere { // with no subscriber here, the roster is not kept
			continue
		}
		found.Counts[serverID] = counts.People
		if q.Statuses {
			for p := range c.roster.People {
				found.Statuses[p.Newest.UserID] = p.Status.Name
			}
		}
	}
	return found
}

package api

import "switchboard/data"

// A holder of MANAGE_SERVERS transfers or deletes a listed server by the owner's routes, in servers.go.
func (a *API) adminServerRoutes() []route {
	return []route{
		on("GET /api/admin/servers", "List all servers, private ones too, newest first", a.allServers),
	}
}

type allServersQuery struct {
	paged
	Query   string `query:"q" json:"-" doc:"Words that must all occur in the name, description or tags, or in the owner's names"`
	OwnerID string `query:"ownerId" json:"-" doc:"Only the servers that this user owns"`
}

type serverSummaries struct {
	Servers []data.ServerSummary `json:"servers"`
}

func (a *API) allServers(c *call, in allServersQuery) (serverSummaries, error) {
	servers, err := a.Directory.AllServers(c, c.actor(), data.ServerFilter{OwnerID: in.OwnerID, Query: in.Query}, in.page())
	return serverSummaries{servers}, err
}

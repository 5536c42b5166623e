package api

import (
	"net/url"
	"reflect"
	"regexp"
	"slices"

	"switchboard/internal/fault"
	"switchboard/internal/spelling"
	"switchboard/internal/text"
	"switchboard/services/directory"
)

// An unknownFieldRule says what a route does with a field of the body that it does not know.
// Ignoring a misspelt restriction, such as max_uses, would answer with success and restrict nothing.
// The values are those of x-unknown-fields in the OpenAPI document.
type unknownFieldRule string

const (
	refuseUnknown    unknownFieldRule = "refused"
	refuseNearMisses unknownFieldRule = "near-misses-refused"
	ignoreUnknown    unknownFieldRule = "ignored"
)

var unknownFieldDocs = map[unknownFieldRule]string{
	refuseUnknown:    "A field that is not listed is refused with 400, except an actor's id or a field of the answer.",
	refuseNearMisses: "A field that is not listed is ignored, unless it looks like a misspelling of one that is. That is refused with 400.",
	ignoreUnknown:    "A field that is not listed is ignored.",
}

// actorField matches the fields in which clients say who is acting, after spelling.Bare.
// Those fields are ignored, since only the token decides who is acting.
var actorField = regexp.MustCompile(`^(` +
	`(current|acting)?(user|oder|owner|actor|admin|moderator|requester|creator|author|inviter|reviewer|approver|sender|caller|from)(user)?id|` +
	`(actor|acting|requester)(role|name|displayname)|` +
	`[a-z]+edby((user)?id)?` +
	`)$`)

// otherNames lists, by field, the synonyms that people write in its place. They count as misspellings of it.
var otherNames = map[string][]string{
	"all":              {"allSessions", "allDevices", "everywhere"},
	"isPrivate":        {"public", "visibility"},
	"maxUsers":         {"maxMembers"},
	"slowModeInterval": {"slowMode"},
}

// channelPrivacyNames are the fields with which people try to make a channel private. A channel has no such field.
var channelPrivacyNames = []string{"isPrivate", "public", "visibility", "overrides"}

// check returns an error if the rule refuses key, which is not a field of the struct type in.
// path is where that struct lies in the body, like "overrides[0].".
func (rule unknownFieldRule) check(path, key string, in reflect.Type) error {
	if rule == ignoreUnknown {
		return nil
	}
	given := path + text.Clip(key, 64)
	namesActor := actorField.MatchString(spelling.Bare(key))
	resembles := func(name string) bool {
		if namesActor { // user_id is meant as userId, but senderId is no misspelling of serverId
			return spelling.Bare(key) == spelling.Bare(name)
		}
		return spelling.NearMiss(key, name)
	}
	if in == reflect.TypeFor[directory.ChannelChange]() && slices.ContainsFunc(channelPrivacyNames, resembles) {
		return fault.Invalid("a channel has no field %q; to make it private, give a new channel visibleTo, "+
			"or deny viewChannel to the role everyone with PUT /api/servers/:id/channels/:channelId/overrides", given)
	}

	var names []string
	for _, field := range bodyFields(in) {
		names = append(names, field.name)
		// Some clients send an _id of their own, which is not a misspelling of id.
		misspelt := len(field.name) > len("id") && resembles(field.name)
		if misspelt || slices.ContainsFunc(otherNames[field.name], resembles) {
			return fault.Invalid("there is no field %q; did you mean %s?", given, field.name)
		}
	}
	switch {
	case rule == refuseNearMisses, namesActor:
		return nil
	case len(names) == 0:
		return fault.Invalid("there is no field %q; this route takes no fields", given)
	}
	return fault.Invalid("there is no field %q; the nearest is %s", given, spelling.Nearest(key, names))
}

// checkQuery refuses a field of the body that was put in the query, where it would have no effect.
func (r route) checkQuery(query url.Values) error {
	if r.unknownFields == ignoreUnknown || len(query) == 0 {
		return nil
	}
	fields := bodyFields(r.in)
	for key := range query {
		if field := findField(fields, key); field.name != "" {
			return fault.Invalid("%s belongs in the JSON body, not in the query", field.name)
		}
	}
	return nil
}

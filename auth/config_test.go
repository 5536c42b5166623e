package auth

import (
	"fmt"
	"strings"
	"testing"
)

func TestSettingsThatCannotWorkNameTheirKey(t *testing.T) {
	if c := DefaultConfig(); c.Validate() != nil || len(c.Warnings()) > 0 {
		t.Fatalf("the defaults give %v and %v", c.Validate(), c.Warnings())
	}
	for key, spoil := range map[string]func(*Config){
		"installSecret":            func(c *Config) { c.InstallSecret = "abcd" },
		"admin.passwordHash":       func(c *Config) { c.Admin.PasswordHash = "a2.what-a-shell-left" },
		"admin.username":           func(c *Config) { c.Admin.Username = "\u200d" },
		"signIn.trustedNetworks":   func(c *Config) { c.SignIn.Roster = true },
		"signIn.redirectAllowlist": func(c *Config) { c.SignIn.RedirectAllowlist = []string{"https://*.example"} },
		"discord.clientSecret":     func(c *Config) { c.Discord.AuthEnabled = true },
		"oidc.issuer":              func(c *Config) { c.OIDC.Issuer, c.OIDC.ClientID = "id.example", "app" },
		"plex.ownerId":             func(c *Config) { c.Plex.OwnerID = "ada" },
	} {
		c := DefaultConfig()
		if spoil(&c); !strings.Contains(fmt.Sprint(c.Validate()), key) {
			t.Errorf("%s: got %v", key, c.Validate())
		}
	}
}

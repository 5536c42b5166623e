package protocol

import "testing"

func TestEveryMessageToClientsDeclaresWhoMayBeSentItAgain(t *testing.T) {
	seen := map[string]bool{}
	for _, m := range Messages().FromServer {
		if AudienceOf([]byte(m.Name)) == Nobody || seen[m.Name] {
			t.Errorf("%s must be in the table once, with an audience", m.Name)
		}
		seen[m.Name] = true
	}
	if AudienceOf([]byte("a_type_that_is_not_in_the_table")) != Nobody {
		t.Error("an unknown type has an audience")
	}
}

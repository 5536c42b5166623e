package text

import "testing"

func TestFoldGivesOneKeyForOneName(t *testing.T) {
	for _, pair := range [][2]string{
		{"Zoë", "ZOE\u0308"}, {"Straße", "STRASSE"}, {"ＡＤＡ", "ada"}, {"a\u200Bda", "ada"},
		{"ΟΔΟΣ", "οδος"}, {"ada \u00A0 l", "Ada L"},
	} {
		if Fold(pair[0]) != Fold(pair[1]) {
			t.Errorf("%q and %q differ", pair[0], pair[1])
		}
	}
	if Fold("zoe") == Fold("zoë") {
		t.Error("an accent was dropped")
	}
}

func TestToUTF8(t *testing.T) {
	for _, raw := range []string{"{é", "\uFEFF{é", "\xFF\xFE{\x00\xE9\x00", "\xFE\xFF\x00{\x00\xE9"} {
		if got := string(ToUTF8([]byte(raw))); got != "{é" {
			t.Errorf("%q: got %q", raw, got)
		}
	}
}

func TestToUTF8NeitherGuessesNorHidesBadBytes(t *testing.T) {
	for raw, want := range map[string]string{"": "", "{\x00}\x00": "{\x00}\x00", "Zo\xEB": "Zo\xEB", "\uFEFFZo\xEB": "Zo\xEB"} {
		if got := string(ToUTF8([]byte(raw))); got != want {
			t.Errorf("%q: got %q", raw, got)
		}
	}
}

func TestLine(t *testing.T) {
	if got, err := Line("name", "\uFEFF e\u0301 ", 1, 1); got != "é" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{" ", "abcd", "a\nb", "a\x00", "\xFF"} {
		if _, err := Line("name", bad, 1, 3); err == nil {
			t.Errorf("%q passed", bad)
		}
	}
}

//go:build !linux && !darwin

package data

// diskIsFull cannot tell on this system, where a full disk shows at the first write that fails.
func diskIsFull(string) bool { return false }

//go:build linux || darwin

package data

import (
	"os"
	"syscall"
)

// diskIsFull reports whether this process can write less than minFreeBytes to the disk that holds path.
func diskIsFull(path string) bool {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(path, &disk); err != nil || disk.Blocks == 0 { // some network disks give no size
		return false
	}
	free := disk.Bavail
	if os.Geteuid() == 0 {
		free = disk.Bfree // root may use the blocks that are reserved
	}
	return free*uint64(disk.Bsize) < minFreeBytes
}

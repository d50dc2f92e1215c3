//go:build !linux

package link

import "syscall"

// socketDrops knows nothing where the system counts drops only for all sockets together.
func socketDrops(syscall.RawConn) (drops uint32, known bool) { return 0, false }

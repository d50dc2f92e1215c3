package link

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socketDrops returns how many datagrams the kernel has discarded for this socket. Unlike
// SO_RXQ_OVFL, SO_MEMINFO also tells of those that no later datagram follows.
func socketDrops(socket syscall.RawConn) (drops uint32, known bool) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_ = socket.Control(func(fd uintptr) {
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		known = errno == 0 && size > 4*unix.SK_MEMINFO_DROPS
	})
	return info[unix.SK_MEMINFO_DROPS], known
}

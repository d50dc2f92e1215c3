package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/kballard/go-shellquote"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const clonePath = "/dev/net/tun"

func open(name string, addresses []netip.Prefix) (*Device, error) {
	d, err := create(name)
	if err == nil {
		if err = configure(d.Interface, addresses); err != nil {
			_ = d.Close() // the first error is the one that matters
		}
	}
	quoted := shellquote.Join(name)
	switch {
	case err == nil:
		return d, nil
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf(`the interface %s takes the privilege CAP_NET_ADMIN (%w): run with sudo, grant it once with "sudo setcap cap_net_admin+ep $(command -v polarsk)", `+
			`or have root make the interface with "ip tuntap add %s mode tun user $USER; ip addr add ADDRESS dev %[3]s; ip link set %[3]s up"`, name, err, quoted)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf(`%w: load the driver with "sudo modprobe tun", or give a container --device %s`, err, clonePath)
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EINVAL):
		return nil, fmt.Errorf("cannot use the interface %s (%w): another program or kind of device may have it; choose another name, of up to 15 characters", name, err)
	}
	return nil, fmt.Errorf("the interface %s: %w", name, err)
}

func create(name string) (*Device, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", clonePath, err)
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	// Go can wait on it only once it is attached.
	return &Device{os.NewFile(uintptr(fd), clonePath), request.Name()}, nil
}

// configure changes only what is not yet so, and so needs no privilege for an interface that root has prepared.
func configure(name string, addresses []netip.Prefix) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	has, err := netlink.AddrList(link, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return err
	}
	for _, prefix := range addresses {
		address := netlink.Addr{IPNet: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}}
		if prefix.Addr().Is6() {
			address.Flags = unix.IFA_F_NODAD // usable at once
		}
		if slices.ContainsFunc(has, address.Equal) {
			continue
		}
		if err := netlink.AddrReplace(link, &address); err != nil {
			return fmt.Errorf("adding %v: %w", prefix, err)
		}
	}
	if link.Attrs().Flags&net.FlagUp != 0 {
		return nil
	}
	return netlink.LinkSetUp(link)
}

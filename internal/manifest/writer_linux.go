package manifest

import (
	"os"
	"syscall"
)

// hasWriter reports whether some process has a file open for writing, which is when Linux refuses a read
// lease with EAGAIN. It cannot tell for another user's file, or on a file system without leases.
func hasWriter(file *os.File) bool {
	lease := func(kind uintptr) syscall.Errno {
		_, _, errno := syscall.Syscall(syscall.SYS_FCNTL, file.Fd(), syscall.F_SETLEASE, kind)
		return errno
	}
	if errno := lease(syscall.F_RDLCK); errno != 0 {
		return errno == syscall.EAGAIN && !isRemote(file)
	}
	_ = lease(syscall.F_UNLCK) // Closing the file ends the lease too.
	return false
}

// isRemote reports whether a file is on NFS or SMB, which refuse a lease that their server has not given them.
func isRemote(file *os.File) bool {
	const (
		nfs  = 0x6969
		cifs = 0xFF534D42
		smb2 = 0xFE534D42
	)
	var system syscall.Statfs_t
	if syscall.Fstatfs(int(file.Fd()), &system) != nil {
		return false
	}
	kind := uint32(system.Type) //nolint:gosec // These numbers have 32 bits.
	return kind == nfs || kind == cifs || kind == smb2
}

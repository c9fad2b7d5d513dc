// SPDX-License-Identifier: MIT
/* The file systems: read-only layers under a writable one in memory, and the usual mounts. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/loop.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "init.h"

static void make_folders(const char *path)
{
	char *partial = text("%s/", path);

	for (char *slash = partial; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		if (mkdir(partial, 0755) && errno != EEXIST)
			fail("create %s", partial);
		*slash = '/';
	}
}

void mount_at(const char *path, const char *type, const char *source, unsigned long flags,
	      const char *options)
{
	make_folders(path);
	if (mount(source, path, type, flags, options))
		fail("mount %s on %s", source, path);
}

static void link_at(const char *path, const char *target)
{
	if (symlink(target, path))
		fail("create %s", path);
}

void mount_devices(void)
{
	mount_at("/dev", "devtmpfs", "devtmpfs", MS_NOSUID, NULL);
	mount_at("/dev/pts", "devpts", "devpts", MS_NOSUID | MS_NOEXEC, "mode=620,ptmxmode=666");
	mount_at("/sys", "sysfs", "sysfs", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
}

/* The descriptors stay open: init never detaches a layer. */
static const char *attach_loop(const char *file)
{
	struct loop_config config = { .info.lo_flags = LO_FLAGS_READ_ONLY };
	int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
	const char *device = text("/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));

	config.fd = open(file, O_RDONLY | O_CLOEXEC);
	if (ioctl(open(device, O_RDONLY | O_CLOEXEC), LOOP_CONFIGURE, &config))
		fail("attach %s to a loop device", file);
	return device;
}

/* Returns the mount points as overlayfs wants them. */
static const char *mount_layers(const struct launch *launch)
{
	const struct list *layers = &launch->layers;
	const char *lower = "";

	for (size_t i = 0; i < layers->count; i++) {
		const char *source = layers->items[i];
		const char *path = text("/mnt/%zu", i);
		struct stat info;

		if (launch->on_disk)
			source = find_partition(source);
		if (stat(source, &info))
			fail("find the layer %s", source);
		if (S_ISREG(info.st_mode))
			source = attach_loop(source);
		mount_at(path, "squashfs", source, MS_RDONLY, NULL);
		lower = text("%s%s%s", lower, i ? ":" : "", path);
	}
	return lower;
}

void enter_root(const struct launch *launch)
{
	const char *lower = mount_layers(launch);

	mount_at("/mnt/rw", "tmpfs", "tmpfs", 0, NULL);
	make_folders("/mnt/rw/upper");
	make_folders("/mnt/rw/work");
	/* Without redirect_dir, renaming a folder of the image fails with EXDEV. */
	mount_at("/mnt/root", "overlay", "overlay", 0,
		 text("lowerdir=%s,upperdir=/mnt/rw/upper,workdir=/mnt/rw/work,redirect_dir=on",
		      lower));
	mount_at("/mnt/root/dev", NULL, "/dev", MS_MOVE, NULL);
	mount_at("/mnt/root/sys", NULL, "/sys", MS_MOVE, NULL);

	if (chdir("/mnt/root") || mount(".", "/", NULL, MS_MOVE, NULL) || chroot("."))
		fail("change the root");
	if (launch->preload)
		write_file("/etc/ld.so.preload", text("%s\n", launch->preload));
}

void mount_system(void)
{
	mount_at("/proc", "proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
	mount_at("/tmp", "tmpfs", "tmpfs", MS_NOSUID | MS_NODEV, "mode=1777");
	mount_at("/dev/shm", "tmpfs", "tmpfs", MS_NOSUID | MS_NODEV, "mode=1777");
	/* Only the kernel of --tracing has these. */
	if (!access("/sys/kernel/tracing", F_OK))
		mount_at("/sys/kernel/tracing", "tracefs", "tracefs", MS_NOSUID, NULL);
	if (!access("/sys/kernel/debug", F_OK))
		mount_at("/sys/kernel/debug", "debugfs", "debugfs", MS_NOSUID, NULL);
	link_at("/dev/fd", "/proc/self/fd");
	link_at("/dev/stdin", "/proc/self/fd/0");
	link_at("/dev/stdout", "/proc/self/fd/1");
	link_at("/dev/stderr", "/proc/self/fd/2");
}

/* Single files from the host, such as a container's /etc/hosts. They replace any that are there. */
void place_files(const struct launch *launch)
{
	for (size_t i = 0; i < launch->files.count; i++) {
		char *path = launch->files.items[i];
		mode_t mode = strtoul(strsep(&path, ":"), NULL, 8);
		char *data = strsep(&path, ":");
		size_t size = strlen(data) / 2;
		int fd;

		for (size_t at = 0; at < size; at++)
			data[at] = strtoul((char[]){ data[2 * at], data[2 * at + 1], 0 }, NULL, 16);
		make_folders(dirname(text("%s", path)));
		fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
		if (fd < 0 || fchmod(fd, mode) || !write_all(fd, data, size))
			fail("write %s", path);
		close(fd);
	}
	for (size_t i = 0; i < launch->fixed.count; i++) {
		const char *path = launch->fixed.items[i];

		if (mount(path, path, NULL, MS_BIND, NULL) ||
		    mount(NULL, path, NULL, MS_BIND | MS_REMOUNT | MS_RDONLY, NULL))
			fail("make %s read-only", path);
	}
}

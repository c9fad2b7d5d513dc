/* SPDX-License-Identifier: MIT */
/*
 * The guest's first process. It runs in one of two ways:
 *
 *   hosted      under `ukl run`, with a virtio-serial port for control and one
 *               for each standard stream;
 *   standalone  from a file of `ukl build`, with only the console. That of
 *               `--format disk` is on a disk, in a machine of any make.
 *
 * Settings and control messages are records, "key=value\0". Their other end is
 * src/image/launch.ts and src/vm/guest.ts.
 */
#ifndef UKL_INIT_H
#define UKL_INIT_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#include <ukl_pump.h>

/* Strings, kept NULL-terminated so that execve() can take them. */
struct list {
	char **items;
	size_t count;
};

struct launch {
	struct list layers;	/* squashfs devices, files or partition names, topmost first */
	struct list volumes;	/* "ro:/path" or "rw:/path"; the Nth has the 9p tag "volN" */
	struct list disks;	/* "DEVICE:/path"; with no device, it has to be looked for */
	struct list labels;	/* if on_disk: the ext4 label of each of those */
	struct list command;	/* the program, and the script if there is one */
	struct list args;	/* the application's own arguments */
	struct list env;
	struct list sidecars;
	struct list files;	/* "MODE:CONTENT:/path", in octal and hexadecimal */
	struct list fixed;	/* the paths of those that are read-only */
	const char *hostname;
	const char *workdir;
	const char *preload;	/* a library for /etc/ld.so.preload */
	const char *address;	/* of eth0, in a /24; unset if it comes from DHCP or ip= */
	const char *gateway;
	const char *nameserver;
	const char *relay;	/* the address of eth1, which leads to the host's UDP relay */
	char *localhost;	/* if set, loopback leads to the host's, but for these TCP ports */
	const char *aliases;	/* our address, and then the container's, with commas between */
	const char *host_ids;	/* QEMU's user, and then its groups, with commas between */
	const char *terminal;	/* the descriptors that are a terminal, such as "012" */
	const char *size;	/* of that terminal: "ROWS COLUMNS" */
	bool on_disk;		/* `--format disk`: devices are of any kind, and may come late */
	bool raw;		/* the host's terminal leaves echo and editing to ours */
	bool merge;		/* output and error go to one place, so keep their order */
	bool clock_port;	/* the host tells the time on PORT_CLOCK */
	bool serves_host;	/* the host has PORT_COMMANDS, and watches volumes for us */
	bool contained;		/* we stand in for a container's first process */
	bool restarts;		/* --watch: the host says what follows the application's end */
};

/* The numbers of the virtio-serial ports. */
enum port { PORT_CONTROL = 1, PORT_STDIN, PORT_STDOUT, PORT_STDERR, PORT_CLOCK, PORT_COMMANDS };

/* The longest record to the host has a path in it. */
#define MAX_RECORD	8192

/* Each file calls only those that are listed before it, and main.c comes last. */

/* fail.c. fail() appends the text for errno, reports, and powers off. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void power_off(void);
void on_failure(void (*listener)(const char *message));
void on_power_off(void (*listener)(void));
void reset_at_power_off(void);

/* support.c */
char *text(const char *format, ...) __attribute__((format(printf, 1, 2)));
void warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
unsigned int seconds_setting(const char *name, unsigned int otherwise);
void start_thread(void *(*run)(void *), void *argument);
bool write_all(int fd, const void *data, size_t size);
void write_file(const char *path, const char *content);

/* launch.c */
void list_add(struct list *list, char *item);
char *record_value(char *record, const char *key);
void launch_apply(struct launch *launch, char *record);
void launch_read_stored(struct launch *launch);
void launch_read_command_line(struct launch *launch, char **argv);

/* parameters.c. NULL if it is not given. */
char *kernel_parameter(const char *name);

/* host.c */
bool host_connected(void);
void host_connect(void);
int host_open_port(enum port port);
char *host_receive(void);
void host_send(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* pump.c. The second copies in the kernel until an end fails, and returns the count of bytes. */
int pump_open(void);
unsigned long long pump_run(int pump, const struct ukl_pump_ends *ends);

/* console.c */
void console_share(void);
void console_drain(void);

/* block.c. The last two wait for the device, and fail if it does not come. */
bool has_ext4(const char *device);
const char *find_partition(const char *name);
const char *find_labelled(const char *label, const char *path);

/* root.c */
void mount_at(const char *path, const char *type, const char *source, unsigned long flags,
	      const char *options);
void mount_devices(void);
void enter_root(const struct launch *launch);
void mount_system(void);
void place_files(const struct launch *launch);

/* storage.c */
void mount_storage(const struct launch *launch);
void close_storage(void);

/* batch.c */
void apply_batch(struct launch *launch);

/* dhcp.c. Returns whether the address is to come from there. */
bool start_dhcp(const struct launch *launch);

/* network.c */
void start_network(const struct launch *launch);

/* streams.c */
void streams_open(const struct launch *launch, int stdio[3]);
void streams_resize(const char *size);
void streams_end_input(unsigned long long total);
void streams_break(int fd);
void streams_drain(void);

/* signals.c */
bool signal_application(pid_t application, int signal);

/* process.c */
void raise_limits(void);
void start_application(const struct launch *launch, const int stdio[3]);
pid_t application_pid(void);
void start_sidecars(const struct launch *launch, int output);
pid_t start_command(const struct launch *launch, char **argv, const int stdio[3]);
int shell_status(int status);
int wait_for_application(void);
void stop_sidecars(void);
void stop_everything(void);

/* commands.c */
void commands_serve(const struct launch *launch);

/* container.c */
void container_begin(const int stdio[3]);
void container_end(void);

/* watches.c */
void watches_share(void);
void watches_notify(const char *event);

/* clock.c. Times are in nanoseconds. */
void clock_set(long long time);
void clock_keep(const struct launch *launch);

/* buttons.c */
void buttons_watch(const struct launch *launch);

/* control.c */
void control_read_launch(struct launch *launch);
void control_serve(void);
bool control_asks_to_restart(int status);

#endif

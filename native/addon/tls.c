// SPDX-License-Identifier: MIT
/*
 * Has Node's own OpenSSL encrypt a write, on the session of one of Node's TLS handles.
 * src/lib/batch/transports/tls.ts is the other half.
 *
 * Node gives an addon no way to a handle's session, but OpenSSL tells whoever asks of each session
 * that is made or freed. Sessions belong to the thread that made them.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "core.h"

#define CRYPTO_EX_INDEX_SSL	0
#define BIO_CTRL_PENDING	10

typedef void observer(void *ssl, void *ours, void *all, int index, long number, void *pointer);

static struct {
	int	(*CRYPTO_get_ex_new_index)(int kind, long number, void *pointer, observer *made,
					   void *copied, observer *freed);
	int	(*SSL_set_ex_data)(void *ssl, int index, void *ours);
	int	(*SSL_is_init_finished)(const void *ssl);
	int	(*SSL_renegotiate_pending)(const void *ssl);
	int	(*SSL_get_shutdown)(const void *ssl);
	size_t	(*SSL_get_finished)(const void *ssl, void *into, size_t room);
	int	(*SSL_write)(void *ssl, const void *bytes, int length);
	void	*(*SSL_get_wbio)(const void *ssl);
	long	(*BIO_ctrl)(void *bio, int command, long number, void *pointer);
	int	(*BIO_read)(void *bio, void *into, int room);
	int	(*BIO_write)(void *bio, const void *bytes, int length);
	void	(*ERR_clear_error)(void);
} openssl;

static int ex_index = -1;

/* JavaScript names a session by its slot and a serial number, so a freed one is never mistaken for its heir. */
struct slot {
	void	*ssl;
	int32_t	serial, next_free;
};

static _Thread_local struct {
	void		*newest;
	struct slot	*slots;
	int32_t		count, first_free, used;
} thread;

static void on_made(void *ssl, void *ours, void *all, int index, long number, void *pointer)
{
	(void)ours, (void)all, (void)index, (void)number, (void)pointer;
	thread.newest = ssl;
}

/* @ours is one more than the slot. */
static void on_freed(void *ssl, void *ours, void *all, int index, long number, void *pointer)
{
	intptr_t at = (intptr_t)ours - 1;

	(void)all, (void)index, (void)number, (void)pointer;
	if (thread.newest == ssl)
		thread.newest = NULL;
	if (at < 0 || at >= thread.count || thread.slots[at].ssl != ssl)
		return;
	thread.slots[at] = (struct slot){ .next_free = thread.first_free };
	thread.first_free = at;
	/* A worker's sessions outlive its JavaScript, so this is the only time to free the table. */
	if (!--thread.used) {
		free(thread.slots);
		thread.slots = NULL;
		thread.count = thread.first_free = 0;
	}
}

#define FIND(name)	(openssl.name = dlsym(RTLD_DEFAULT, #name))

static void find_openssl(void)
{
	if (FIND(CRYPTO_get_ex_new_index) && FIND(SSL_set_ex_data) && FIND(SSL_is_init_finished) &&
	    FIND(SSL_renegotiate_pending) && FIND(SSL_get_shutdown) && FIND(SSL_get_finished) &&
	    FIND(SSL_write) && FIND(SSL_get_wbio) && FIND(BIO_ctrl) && FIND(BIO_read) &&
	    FIND(BIO_write) && FIND(ERR_clear_error))
		ex_index = openssl.CRYPTO_get_ex_new_index(CRYPTO_EX_INDEX_SSL, 0, NULL, on_made, NULL,
							   on_freed);
}

static long tls_watch(const long *args)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	(void)args;
	pthread_once(&once, find_openssl);
	return ex_index < 0 ? -ENOSYS : 0;
}

static bool grow(void)
{
	int32_t count = 2 * thread.count + 16;
	struct slot *slots = reallocarray(thread.slots, count, sizeof(*slots));

	if (!slots)
		return false;
	for (int32_t at = thread.count; at < count; at++)
		slots[at] = (struct slot){ .next_free = at + 1 };
	thread.slots = slots;
	thread.count = count;
	return true;
}

/* Returns a slot for the session that this thread has just made. */
static long tls_claim(const long *args)
{
	void *ssl = thread.newest;
	intptr_t at = thread.first_free;

	thread.newest = NULL;
	if (!ssl)
		return -ENOENT;
	if ((at == thread.count && !grow()) || !openssl.SSL_set_ex_data(ssl, ex_index, (void *)(at + 1)))
		return -ENOMEM;
	thread.first_free = thread.slots[at].next_free;
	thread.slots[at] = (struct slot){ .ssl = ssl, .serial = args[0] };
	thread.used++;
	return at;
}

static void *session_of(const long *args)
{
	bool is_there = args[0] >= 0 && args[0] < thread.count && thread.slots[args[0]].serial == args[1];

	return is_there ? thread.slots[args[0]].ssl : NULL;
}

/* Our side's last message of the handshake, which no other session has. Returns its length. */
static long tls_finished(const long *args)
{
	void *ssl = session_of(args);

	return ssl ? (long)openssl.SSL_get_finished(ssl, buffer_bytes(args[2]), buffer_length(args[2])) : 0;
}

/*
 * Replaces plain text by its records, and returns their length. With 0 they did not fit, and wait
 * where Node looks for what it is to send. After a failure Node must make the write.
 */
static long tls_seal(const long *args)
{
	void *ssl = session_of(args), *output;
	char *bytes = buffer_bytes(args[3]);
	long length = args[2], room = buffer_length(args[3]);

	if (!ssl || length <= 0 || length > room)
		return -EINVAL;
	output = openssl.SSL_get_wbio(ssl);
	if (!openssl.SSL_is_init_finished(ssl) || openssl.SSL_renegotiate_pending(ssl) ||
	    openssl.SSL_get_shutdown(ssl) || openssl.BIO_ctrl(output, BIO_CTRL_PENDING, 0, NULL))
		return -EBUSY;
	/* Node's sessions write all or nothing. */
	if (openssl.SSL_write(ssl, bytes, length) <= 0) {
		openssl.ERR_clear_error();
		return -EPROTO;
	}
	length = openssl.BIO_ctrl(output, BIO_CTRL_PENDING, 0, NULL);
	return length > room ? 0 : openssl.BIO_read(output, bytes, length);
}

/* Leaves for Node to send what the socket had no room for. */
static long tls_put_back(const long *args)
{
	void *ssl = session_of(args);

	if (!ssl || buffer_length(args[2]) > INT32_MAX)
		return -EINVAL;
	return openssl.BIO_write(openssl.SSL_get_wbio(ssl), buffer_bytes(args[2]), buffer_length(args[2]));
}

const struct local_helper tls_helpers[] = {
	{ "tls_watch(): number", tls_watch },
	{ "tls_claim(s32 serial): number", tls_claim },
	{ "tls_finished(s32 slot, s32 serial, ukl_out into): number", tls_finished },
	{ "tls_seal(s32 slot, s32 serial, s32 length, ukl_out bytes): number", tls_seal },
	{ "tls_put_back(s32 slot, s32 serial, ukl_in records): number", tls_put_back },
	{ NULL, NULL },
};

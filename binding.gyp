# SPDX-License-Identifier: MIT
{
  'target_defaults': {
    'include_dirs': ['native/include'],
    'defines': ['_GNU_SOURCE'],
    'cflags': ['-Wall', '-Wextra', '-fvisibility=hidden'],
  },
  'targets': [
    {
      'target_name': 'ukl',
      'sources': [
        'native/addon/binding.cc',
        'native/addon/helpers.cc',
        'native/addon/poller.cc',
        'native/addon/waiting.cc',
        'native/addon/outbox.cc',
        'native/addon/copier.cc',
        'native/addon/heads.cc',
        'native/addon/accepts.c',
        'native/addon/descriptors.c',
        'native/addon/http.c',
        'native/addon/linux_reactor.c',
        'native/addon/linux_shortcuts.c',
        'native/addon/output.c',
        'native/addon/pinned.c',
        'native/addon/sockets.c',
        'native/addon/tls.c',
        'native/container/tap.c',
      ],
      'include_dirs': ["<!(node -p \"require('node-addon-api').include_dir\")"],
      # A worker that is being terminated cannot take an exception, and must not abort for it.
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'],
      'cflags_cc!': ['-fno-exceptions'],
      'cflags': ['-fno-plt'],
      # OpenSSL keeps the callbacks of tls.c after the worker that loaded it has ended.
      'ldflags': ['-Wl,-z,nodelete'],
      'dependencies': ['native/init/init.gyp:*', 'native/container/start.gyp:*'],
    },
    {
      # The libc call layer. It is preloaded into every program in the guest, so it needs libc alone.
      'target_name': 'ukl-calls',
      'type': 'shared_library',
      'product_prefix': '',
      'sources': ['native/calls/calls.c', 'native/calls/unix.c'],
      # It makes no frames, but leaves its caller's in place for a profiler to follow.
      'cflags': ['-fno-plt', '-fomit-frame-pointer', '-ffixed-rbp'],
      'cflags!': ['-fno-omit-frame-pointer'],
      'ldflags': ['-Wl,--as-needed', '-Wl,-z,now'],
    },
    {
      # Preloaded into QEMU, on the host.
      'target_name': 'ukl-qemu',
      'type': 'shared_library',
      'product_prefix': '',
      'sources': ['native/qemu/files.c', 'native/qemu/locks.c', 'native/qemu/ports.c'],
      'ldflags': ['-Wl,--as-needed'],
    },
  ],
}

# SPDX-License-Identifier: MIT
{
  'targets': [
    {
      # Static, because it runs before any library is mounted.
      'target_name': 'ukl-init',
      'type': 'executable',
      'sources': [
        'batch.c',
        'block.c',
        'buttons.c',
        'clock.c',
        'commands.c',
        'console.c',
        'control.c',
        'dhcp.c',
        'fail.c',
        'host.c',
        'launch.c',
        'main.c',
        'network.c',
        'parameters.c',
        'process.c',
        'pump.c',
        'root.c',
        'signals.c',
        'storage.c',
        'streams.c',
        'support.c',
        'watches.c',
      ],
      'include_dirs': ['../include'],
      'defines': ['_GNU_SOURCE'],
      'cflags': ['-Wall', '-Wextra', '-O2'],
      'ldflags': ['-static', '-s'],
      'ldflags!': ['-rdynamic'],
    },
  ],
}

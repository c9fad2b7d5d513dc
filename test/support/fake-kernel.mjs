// SPDX-License-Identifier: MIT
//
// A Linux of three C files, with the targets and the habits of Kbuild, for testing how kernels
// are built without building one. Its "vmlinux" is a program that prints what went into it.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildKernel } from '../../dist/kernel/index.js';
import { makeFolder, writeFiles } from './folder.mjs';

const MAKEFILE = `VERSION = 6
PATCHLEVEL = 12
KNOWN := CONFIG_TINY|CONFIG_BASE|CONFIG_UKL|CONFIG_DEBUG|CONFIG_EXTRA
-include ukl/custom/Kbuild
objects := init/main.o init/other.o $(patsubst %.c,%.o,$(wildcard ukl/shims/*.c)) \\
	$(addprefix ukl/custom/,$(obj-y))
record = $(dir $(1)).$(notdir $(1)).cmd

bzImage: $(objects)
	@echo "  LD      vmlinux"
	@gcc -o vmlinux $^
	@mkdir -p arch/x86/boot && cp vmlinux arch/x86/boot/bzImage
%.o: %.c
	@echo "  CC      $@"
	@gcc -Wall -Iinclude -Iukl/shims -MD -MP -MF $@.d -c -o $@ $< \\
		-DBUILT_BY='"$(KBUILD_BUILD_USER)@$(KBUILD_BUILD_HOST) $(KBUILD_BUILD_TIMESTAMP)$(CFLAGS)"'
	@if [ -e HOOKS/$(notdir $@) ]; then sh HOOKS/$(notdir $@) $@; fi
	@mv $@.d $(call record,$@)
tinyconfig:
	@echo CONFIG_TINY=y > $(KCONFIG_CONFIG)
olddefconfig:
	@sed -i -E '/($(KNOWN))[= ]/!d' $(KCONFIG_CONFIG)
-include $(foreach object,$(objects),$(call record,$(object)))
`;

const LINUX = {
  Kbuild: 'obj-y += init/\n',
  'init/Makefile': 'obj-y += main.o\nobj-$(CONFIG_UKL) += other.o\nobj-$(CONFIG_NO) += unused.o\n',
  'include/greeting.h': '/* first */\n#define GREETING "stock"\n/* last */\n',
  'init/main.c': `#include <stdio.h>
#include <greeting.h>
const char *other(void);
int main(int argc, char **argv) { printf("%s %s", GREETING, argc > 1 ? BUILT_BY : other()); }
`,
  'init/other.c': 'const char *other(void) { return "other"; }\n',
  'init/unused.c': '',
};

const PACKAGE = {
  'kernel/config/base.config': 'CONFIG_BASE=y\n',
  'kernel/config/ukl.config': 'CONFIG_UKL=y\n',
  'kernel/config/debug.config': 'CONFIG_DEBUG=y\n',
  'kernel-shims/ukl_shim.h': `#include <stdio.h>
#define HELPER(name, text) \\
	__attribute__((constructor)) void ukl_helper_##name(void) { printf("%s ", text); }
`,
  'kernel-shims/builtin.c': 'void ukl_helper_builtin(void) {}\n',
};

/** A scratch folder, with a cache of its own that this process uses until the test ends. */
export function scratchCache(t) {
  const dir = makeFolder(t);
  const before = process.env.UKL_CACHE_DIR;
  process.env.UKL_CACHE_DIR = join(dir, 'cache');
  t.teardown(() => {
    if (before === undefined) delete process.env.UKL_CACHE_DIR;
    else process.env.UKL_CACHE_DIR = before;
  });
  return dir;
}

export const greetingPatch = (text, first = '/* first */') => `--- a/include/greeting.h
+++ b/include/greeting.h
@@ -1,3 +1,3 @@
 ${first}
-#define GREETING "stock"
+#define GREETING "${text}"
 /* last */
`;

/** A script at hooks/NAME.o runs right after that object is compiled, before it is recorded. */
export function fakeKernel(t, changes = {}) {
  const dir = scratchCache(t);
  const root = join(dir, 'package');
  const folder = join(dir, 'linux-6.12');
  const tarball = join(dir, 'linux.tar.xz');
  const Makefile = MAKEFILE.replaceAll('HOOKS', join(dir, 'hooks'));
  writeFiles(folder, { ...LINUX, Makefile, ...changes });
  writeFiles(root, PACKAGE);
  execFileSync('tar', ['-cJf', tarball, '-C', dir, 'linux-6.12']);
  const trees = () =>
    readdirSync(join(dir, 'cache/trees')).map((id) => join(dir, 'cache/trees', id));

  return {
    dir,
    root,
    folder,
    tarball,
    trees,
    write: (files) => writeFiles(dir, files),
    /** Builds, and tells what the kernel prints and which steps it took. */
    async build(options = {}) {
      const progress = [];
      const onProgress = (p) => {
        progress.push(p);
        options.onProgress?.(p);
      };
      const kernel = await buildKernel({ root, source: tarball, ...options, onProgress });
      return { ...kernel, progress, says: execFileSync(kernel.bzImage, { encoding: 'utf8' }) };
    },
    /** The objects that the last make compiled. */
    compiled() {
      const log = readFileSync(join(trees()[0], 'build.log'), 'utf8');
      return [...log.matchAll(/^ {2}CC +(\S+)/gm)].map((match) => match[1]).sort();
    },
  };
}

// SPDX-License-Identifier: GPL-2.0-only
/*
 * Kernel memory for the application. It is mapped in the lower half as well,
 * where every system call accepts it, and lives until munmap() or exit.
 */
#include <linux/anon_inodes.h>
#include <linux/mm.h>
#include <linux/mman.h>
#include <linux/vmalloc.h>

#include <ukl_shim.h>

struct region {
	void	*memory;
	long	pages;
};

/* None of it can be reclaimed, so all tasks together may hold a quarter of memory. */
static atomic_long_t pinned_pages;

static void free_region(struct region *region)
{
	vfree(region->memory);
	atomic_long_sub(region->pages, &pinned_pages);
	kfree(region);
}

static struct region *alloc_region(long pages)
{
	struct region *region = kzalloc(sizeof(*region), GFP_KERNEL);

	if (!region)
		return NULL;

	region->pages = pages;
	if (atomic_long_add_return(pages, &pinned_pages) <= totalram_pages() / 4 &&
	    pages < si_mem_available())
		region->memory = vmalloc_user(pages << PAGE_SHIFT);
	if (region->memory)
		return region;

	free_region(region);
	return NULL;
}

/* Fills in every page table entry now, so that no access faults later. */
static int region_mmap(struct file *file, struct vm_area_struct *vma)
{
	const struct region *region = file->private_data;

	return remap_vmalloc_range(vma, region->memory, vma->vm_pgoff);
}

static int region_release(struct inode *inode, struct file *file)
{
	free_region(file->private_data);
	return 0;
}

static const struct file_operations region_fops = {
	.mmap		= region_mmap,
	.release	= region_release,
};

/* Returns the address of @size zeroed bytes. */
UKL_CONTROL(pinned_map, u32, size)
{
	struct region *region;
	unsigned long address;
	struct file *file;

	if (!size)
		return -EINVAL;

	region = alloc_region(PFN_UP((u64)size));
	if (!region)
		return -ENOMEM;

	file = anon_inode_getfile("[ukl-pinned]", &region_fops, region, O_RDWR);
	if (IS_ERR(file)) {
		free_region(region);
		return PTR_ERR(file);
	}

	/* The mapping keeps the only reference. */
	address = vm_mmap(file, 0, size, PROT_READ | PROT_WRITE, MAP_SHARED, 0);
	fput(file);
	return address;
}

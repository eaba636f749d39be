//! A contract has 1 MiB of memory, and ink!'s allocator never frees any of it. One call may
//! load dozens of the largest races or states, so the Choice and the Agreement need one that does.

use lol_alloc::{AssumeSingleThreaded, FreeListAllocator};

// SAFETY: a contract has one thread, and each call frame has a memory of its own.
#[global_allocator]
static ALLOCATOR: AssumeSingleThreaded<FreeListAllocator> =
    unsafe { AssumeSingleThreaded::new(FreeListAllocator::new()) };

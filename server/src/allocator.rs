//! The allocator, and its settings for a small budget of memory.

/// The system's allocator hands large blocks back at once, so each query would fault them in anew.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// In a budget of up to this size, what the allocator keeps for speed would be a large part.
const SMALL_BUDGET: u64 = 4 << 30;

/// Makes the resident heap follow what is in use closely, if the budget is small. By default mimalloc
/// takes huge pages, and keeps freed memory for a second.
#[allow(unsafe_code)]
pub(crate) fn fit_to(budget: u64) {
    /// `mi_option_purge_delay`, for which the bindings have no name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    if budget <= SMALL_BUDGET {
        #[cfg(target_os = "linux")]
        let _ = rustix::thread::disable_transparent_huge_pages(true);
        // SAFETY: options must not be set from two threads at once, and commands call this before they
        // start any.
        unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 25) };
    }
}

/// Gives freed memory back to the system now and then. mimalloc itself does so only while it is being used,
/// which an idle server does not do.
#[allow(unsafe_code)]
pub(crate) async fn keep_releasing() {
    loop {
        tokio::time::sleep(std::time::Duration::from_secs(20)).await;
        // SAFETY: it touches only memory that has been freed, and may be called from any thread.
        let _ = tokio::task::spawn_blocking(|| unsafe { libmimalloc_sys::mi_collect(true) }).await;
    }
}

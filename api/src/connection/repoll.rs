//! Polls a future again on the spot if it woke itself.
//!
//! A connection wakes itself whenever it hands a request's body to its handler. Tokio takes that
//! for a yield: it queues the task and rouses another thread to steal it, which costs a system call
//! and a move between cores for each request.

use std::future::{Future, poll_fn};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::AcqRel;
use std::task::{Context, Poll, Wake, Waker};

/// A future that wakes itself so many times in a row does want to yield.
const POLLS: usize = 2;

const POLLING: u8 = 1;
const WOKEN: u8 = 2;

/// Passes on the wakes that come between polls, and notes the others.
struct Bell {
    state: AtomicU8,
    task: Waker,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.state.fetch_or(WOKEN, AcqRel) & POLLING == 0 {
            self.task.wake_by_ref();
        }
    }
}

/// The result must stay in the task that first polls it.
pub(crate) async fn repolled<T>(future: impl Future<Output = T>) -> T {
    let task = poll_fn(|context| Poll::Ready(context.waker().clone())).await;
    let bell = Arc::new(Bell { state: AtomicU8::new(0), task });
    let (waker, mut future) = (Waker::from(bell.clone()), pin!(future));
    poll_fn(|context| {
        for _ in 0..POLLS {
            bell.state.swap(POLLING, AcqRel);
            let outcome = future.as_mut().poll(&mut Context::from_waker(&waker));
            if bell.state.swap(0, AcqRel) & WOKEN == 0 || outcome.is_ready() {
                return outcome;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicUsize);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }

    #[test]
    fn only_a_future_that_keeps_waking_itself_yields() {
        for (own_wakes, yields) in [(0, 0), (1, 0), (2, 1), (5, 2)] {
            let (wakes, mut left) = (Arc::new(Wakes::default()), own_wakes);
            let mut future = pin!(repolled(poll_fn(|context| {
                if left == 0 {
                    return Poll::Ready(());
                }
                left -= 1;
                context.waker().wake_by_ref();
                Poll::Pending
            })));
            let waker = Waker::from(wakes.clone());
            while future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {}
            assert_eq!(wakes.0.load(Relaxed), yields, "{own_wakes}");
        }
    }

    #[test]
    fn a_wake_between_polls_reaches_the_task() {
        let (wakes, kept) = (Arc::new(Wakes::default()), RefCell::new(Vec::new()));
        let mut future = pin!(repolled(poll_fn(|context| {
            kept.borrow_mut().push(context.waker().clone());
            Poll::<()>::Pending
        })));
        let waker = Waker::from(wakes.clone());
        for round in 0..3 {
            assert!(future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
            assert_eq!((wakes.0.load(Relaxed), kept.borrow().len()), (round, 1));
            kept.take().into_iter().for_each(Waker::wake);
        }
        assert_eq!(wakes.0.load(Relaxed), 3);
    }
}

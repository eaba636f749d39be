//! Wasm passes only numbers, so requests and answers go through one buffer in its memory.

use std::cell::RefCell;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Makes room for a request of `length` bytes, and says where to write it.
#[unsafe(no_mangle)]
extern "C" fn input(length: usize) -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| {
        *buffer = vec![0; length];
        buffer.as_mut_ptr()
    })
}

/// Answers the request, and says where the answer is.
#[unsafe(no_mangle)]
extern "C" fn run() -> *const u8 {
    BUFFER.with_borrow_mut(|buffer| {
        *buffer = crate::answer(buffer).into_bytes();
        buffer.as_ptr()
    })
}

#[unsafe(no_mangle)]
extern "C" fn output_len() -> usize {
    BUFFER.with_borrow(Vec::len)
}

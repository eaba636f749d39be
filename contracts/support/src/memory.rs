//! The C functions that the compiler calls to move memory.
//!
//! ink! brings ones that move a byte at a time, and the pallet charges for each instruction. The
//! linker takes those all together or not at all, so all four are here. Each has C's conditions.

const WORD: usize = size_of::<u64>();

/// Wasm needs no alignment to copy a word. Volatile writes keep an optimiser from turning one of
/// these loops into a call to its own function.
#[no_mangle]
unsafe extern "C" fn memcpy(to: *mut u8, from: *const u8, length: usize) -> *mut u8 {
    let mut done = 0;
    while length.wrapping_sub(done) >= WORD {
        to.add(done).cast::<u64>().write_unaligned(from.add(done).cast::<u64>().read_unaligned());
        done = done.wrapping_add(WORD);
    }
    while done != length {
        to.add(done).write_volatile(from.add(done).read());
        done = done.wrapping_add(1);
    }
    to
}

#[no_mangle]
unsafe extern "C" fn memmove(to: *mut u8, from: *const u8, length: usize) -> *mut u8 {
    for step in 0..length {
        let index =
            if to.cast_const() <= from { step } else { length.wrapping_sub(step).wrapping_sub(1) };
        to.add(index).write_volatile(from.add(index).read());
    }
    to
}

#[no_mangle]
unsafe extern "C" fn memset(to: *mut u8, value: i32, length: usize) -> *mut u8 {
    let ([byte, ..], mut done) = (value.to_le_bytes(), 0);
    while length.wrapping_sub(done) >= WORD {
        to.add(done).cast::<u64>().write_unaligned(u64::from_le_bytes([byte; WORD]));
        done = done.wrapping_add(WORD);
    }
    while done != length {
        to.add(done).write_volatile(byte);
        done = done.wrapping_add(1);
    }
    to
}

#[no_mangle]
unsafe extern "C" fn memcmp(a: *const u8, b: *const u8, length: usize) -> i32 {
    for index in 0..length {
        let difference = i32::from(a.add(index).read()).wrapping_sub(b.add(index).read().into());
        if difference != 0 {
            return difference;
        }
    }
    0
}

//! A contract and a program outside the chain must agree on every byte of a call. So both build
//! their calls, and read their events, through these types.

use alloc::vec::Vec;
use core::marker::PhantomData;
use ink_primitives::LangError;
use scale::{Decode, DecodeAll, Encode};

/// The input of a message or constructor that returns `T`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call<T> {
    /// The selector, then the encoded arguments.
    pub data: Vec<u8>,
    returns: PhantomData<fn() -> T>,
}

impl<T> Call<T> {
    pub fn new(selector: u32, arguments: impl Encode) -> Self {
        Self { data: (selector.to_be_bytes(), arguments).encode(), returns: PhantomData }
    }
}

impl<T: Decode> Call<T> {
    /// Reads what the contract returned. `None` unless it is exactly a `T`.
    pub fn decode(mut output: &[u8]) -> Option<T> {
        Result::<T, LangError>::decode_all(&mut output).ok()?.ok()
    }

    /// Calls `callee` from a contract, sending `value` along.
    ///
    /// `None` if the callee trapped, is no contract or lacks the message.
    #[cfg(feature = "ink")]
    pub fn invoke(&self, callee: crate::AccountId, value: crate::Balance) -> Option<T> {
        use ink::env::call::{build_call, ExecutionInput, Selector};

        struct Encoded<'a>(&'a [u8]);
        impl Encode for Encoded<'_> {
            fn encode_to<O: scale::Output + ?Sized>(&self, output: &mut O) {
                output.write(self.0);
            }
        }

        let (selector, arguments) = self.data.split_first_chunk()?;
        build_call::<ink::env::DefaultEnvironment>()
            .call(callee)
            .transferred_value(value)
            .exec_input(ExecutionInput::new(Selector::new(*selector)).push_arg(Encoded(arguments)))
            .returns::<T>()
            .try_invoke()
            .ok()?
            .ok()
    }
}

/// An event type, under its name in the contract's metadata.
pub trait NamedEvent: Decode {
    const NAME: &'static str;
}

/// Declares a function that builds the [`Call`] for each message or constructor.
///
/// Selectors are ink!'s defaults for these names, written out so that they cannot drift.
#[macro_export]
macro_rules! calls {
    ($($(#[$doc:meta])* $name:ident = $selector:literal ($($argument:ident: $kind:ty),*) -> $returns:ty;)*) => {
        $(
            $(#[$doc])*
            pub fn $name($($argument: $kind),*) -> $crate::Call<$returns> {
                $crate::Call::new($selector, ($($argument,)*))
            }
        )*

        /// Each name in this module with its selector.
        pub const SELECTORS: &[(&str, u32)] = &[$((stringify!($name), $selector)),*];
    };
}

/// Declares events that contracts emit and programs outside the chain decode.
#[allow(unused_macros)]
macro_rules! events {
    ($($(#[$doc:meta])* $name:ident { $($fields:tt)* })*) => {$(
        $(#[$doc])*
        #[cfg_attr(feature = "ink", ink::event)]
        #[cfg_attr(not(feature = "ink"), derive(scale::Encode, scale::Decode))]
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name { $($fields)* }

        impl crate::NamedEvent for $name {
            const NAME: &'static str = stringify!($name);
        }
    )*};
}

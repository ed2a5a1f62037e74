//! Choices that have a name on the command line.

/// A name that is none of a choice's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{given:?} is not one of: {}", .known.join(", "))]
pub struct UnknownName {
    pub(super) given: String,
    pub(super) known: Vec<&'static str>,
}

/// Declares an enum with `ALL`, `name`, `about`, `Display` and `FromStr`.
macro_rules! named {
    ($(#[$doc:meta])* $choice:ident { $($(#[doc = $about:literal])+ $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[doc = $about])+ $variant,)*
        }

        impl $choice {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What it is, in a sentence or two.
            pub fn about(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!($($about),+).trim_start(),)*
                }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::sim::named::UnknownName;

            fn from_str(given: &str) -> Result<Self, Self::Err> {
                let unknown = || Self::Err { given: given.to_owned(), known: vec![$($name,)*] };
                Self::ALL.iter().copied().find(|choice| choice.name() == given).ok_or_else(unknown)
            }
        }
    };
}
pub(super) use named;

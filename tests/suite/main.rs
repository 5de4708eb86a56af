//! Tests of the library and the command as their users meet them, in one binary to link once.

mod support;

//! The `tidewire` command.

/// Each packet takes several small allocations, which this serves faster than the C library.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tidewire::main()
}

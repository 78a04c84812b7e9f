//! The decoder, on calls that no driver sees.

use gl_api::{Command, CommandFlags, GL_TEXTURE_2D, GL_TEXTURE_3D, Word};
use glmulticast_commands::{Call, CopyEnds, Multicast, Operation, decode};

fn decode_words(command: Command, words: &[Word]) -> Operation<'_> {
    assert_eq!(words.len(), command.description().params.len());
    // SAFETY: the call is never run, and the tests read only through pointers that are valid.
    decode(unsafe { Call::new(command, words) })
}

#[test]
fn every_command_decodes_without_dereferencing_a_pointer() {
    for command in Command::all() {
        for word in [0, 1, 0x7fff_ffff, 0x8000_0000, Word::MAX] {
            let words = vec![word; command.description().params.len()];
            let is_multicast = matches!(decode_words(command, &words), Operation::Multicast(_));
            let flags = command.flags();
            assert_eq!(
                is_multicast,
                flags.contains(CommandFlags::MULTICAST),
                "{command:?}"
            );
        }
    }
}

#[test]
fn the_three_image_copies_are_one_operation() {
    let [flat, deep] = [GL_TEXTURE_2D, GL_TEXTURE_3D].map(Word::from);
    let base_arguments = [
        1, 0b101, 7, flat, 2, 3, 4, 5, 8, deep, 6, 9, 10, 11, 12, 13, 14,
    ];
    let (fence, values) = (21_u32, [30_u64, 31]);
    let list = |value: &u64| [1, &raw const fence as Word, &raw const *value as Word];
    let fenced = [&list(&values[0])[..], &base_arguments, &list(&values[1])].concat();
    for (command, words, awaited) in [
        (
            Command::MulticastCopyImageSubDataNV,
            &base_arguments[..],
            None,
        ),
        (Command::LGPUCopyImageSubDataNVX, &base_arguments, None),
        (Command::AsyncCopyImageSubDataNVX, &fenced, Some(values)),
    ] {
        let Operation::Multicast(Multicast::Copy(copy)) = decode_words(command, words) else {
            panic!("{command:?} is no copy");
        };
        let CopyEnds::Images(images) = copy.ends else {
            panic!("{command:?} copies no image");
        };
        let ends = [images.from, images.to]
            .map(|image| (image.name, image.target, image.level, image.origin));
        let expected = [
            (7, GL_TEXTURE_2D, 2, [3, 4, 5]),
            (8, GL_TEXTURE_3D, 6, [9, 10, 11]),
        ];
        assert_eq!(
            (copy.from, copy.to, ends, images.size),
            (1, 0b101, expected, [12, 13, 14])
        );
        let lists = copy.fences.map(|fences| [fences.waits, fences.signals]);
        let actual = lists.map(|lists| lists.map(|fences| fences.iter().next().unwrap().value));
        assert_eq!(actual, awaited);
    }
}

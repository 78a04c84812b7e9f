use super::*;

/// A framebuffer's name, and the formats and samples of its attachments.
fn generate_framebuffer(random: &Random) -> (GLuint, Vec<(GLenum, i32)>) {
    let colors = [
        0,
        gl::RGBA8,
        gl::RGBA8,
        gl::RGBA16F,
        gl::SRGB8_ALPHA8,
        gl::R8I,
        gl::R32UI,
    ];
    let (depth, stencil, both) = (
        gl::DEPTH_ATTACHMENT,
        gl::STENCIL_ATTACHMENT,
        gl::DEPTH_STENCIL_ATTACHMENT,
    );
    let attachments = [
        (gl::COLOR_ATTACHMENT0, random.choose(&colors)),
        (gl::COLOR_ATTACHMENT1, random.choose(&colors)),
        random.choose(&[
            (depth, 0),
            (depth, gl::DEPTH_COMPONENT16),
            (depth, gl::DEPTH_COMPONENT24),
            (depth, gl::DEPTH_COMPONENT32F),
            (depth, gl::DEPTH24_STENCIL8),
            (stencil, gl::STENCIL_INDEX8),
            (stencil, gl::DEPTH32F_STENCIL8),
            (both, gl::DEPTH24_STENCIL8),
            (both, gl::DEPTH32F_STENCIL8),
        ]),
    ];
    let (samples, mut formats) = (random.choose(&[0, 0, 0, 4]), Vec::new());
    unsafe {
        let name = generate_name(|count, names| gl::CreateFramebuffers(count, names));
        for (attachment, format) in attachments.into_iter().filter(|&(_, format)| format != 0) {
            let samples = random.choose_biased(samples, &[0, 4]);
            gl::NamedFramebufferRenderbuffer(
                name,
                attachment,
                gl::RENDERBUFFER,
                create_renderbuffer(format, samples, 8, 8),
            );
            formats.push((format, samples));
        }
        let [first, second] = [gl::COLOR_ATTACHMENT0, gl::COLOR_ATTACHMENT1];
        gl::NamedFramebufferReadBuffer(name, random.choose(&[first, second, gl::NONE]));
        gl::NamedFramebufferDrawBuffers(
            name,
            2,
            [
                random.choose_biased(first, &[gl::NONE]),
                random.choose(&[second, gl::NONE]),
            ]
            .as_ptr(),
        );
        (name, formats)
    }
}

fn is_read_buffer_integer() -> bool {
    let (buffer, pname) = (
        get_integer(gl::READ_BUFFER) as GLenum,
        gl::FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE,
    );
    let mut kind = 0;
    // This fails if there is no read buffer.
    unsafe {
        gl::GetFramebufferAttachmentParameteriv(gl::READ_FRAMEBUFFER, buffer, pname, &mut kind)
    };
    get_error();
    matches!(kind as GLenum, gl::INT | gl::UNSIGNED_INT)
}

#[test]
fn blits() {
    check_property(|random, counts| unsafe {
        let mut framebuffers = vec![(0, Vec::new()); 20];
        framebuffers.extend((0..180).map(|_| generate_framebuffer(random)));
        for _ in 0..CASE_COUNT {
            let [read, draw] = [0; 2].map(|_| &framebuffers[random.next_below(framebuffers.len())]);
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, read.0);
            gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, draw.0);
            let bits = [
                gl::COLOR_BUFFER_BIT,
                gl::DEPTH_BUFFER_BIT,
                gl::STENCIL_BUFFER_BIT,
            ];
            let mask = bits
                .map(|bit| random.choose(&[0, bit]))
                .into_iter()
                .sum::<u32>()
                | random.choose_biased(0, &[1, gl::ACCUM_BUFFER_BIT]);
            let filter = random.choose_biased(
                random.choose(&[gl::NEAREST, gl::NEAREST, gl::LINEAR]),
                &[0, 0x90BA, 0x90BB],
            );
            let rectangles = [
                [0, 0, 4, 4],
                [0, 0, 4, 4],
                [6, 6, 2, 2],
                [-2, 5, 2, 9],
                [0, 0, 8, 4],
                [1, 1, 1, 1],
            ];
            let (from @ [a, b, c, d], to @ [e, f, g, h]) =
                (random.choose(&rectangles), random.choose(&rectangles));
            let (case, multicast) = ((read, draw, from, to, mask, filter), || {
                gl::MulticastBlitFramebufferNV(
                    random.choose(&[0, 1]),
                    random.choose(&[0, 1]),
                    a,
                    b,
                    c,
                    d,
                    e,
                    f,
                    g,
                    h,
                    mask,
                    filter,
                )
            });
            let draws_no_color = [gl::DRAW_BUFFER0, gl::DRAW_BUFFER1].map(get_integer) == [0; 2];
            if mask & gl::COLOR_BUFFER_BIT != 0
                && filter != gl::NEAREST
                && draws_no_color
                && is_read_buffer_integer()
            {
                counts.check_deviation(case, false, multicast);
            } else {
                counts.compare_with_mesa(case, multicast, || {
                    gl::BlitNamedFramebuffer(read.0, draw.0, a, b, c, d, e, f, g, h, mask, filter)
                });
            }
        }
    });
}

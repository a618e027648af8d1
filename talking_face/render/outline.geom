#version 330
// Turns an edge into a strip beside it, one pixel wide, that fades out.

layout(lines) in;
layout(triangle_strip, max_vertices = 4) out;

uniform vec2 size;

in Lit { vec2 texel; vec3 diffuse; vec3 facing; vec4 glint; } ends[];
out Lit { vec2 texel; vec3 diffuse; vec3 facing; vec4 glint; } lit;
out float coverage;

void corner(int end, vec2 shift, float covered) {
    lit.texel = ends[end].texel;
    lit.diffuse = ends[end].diffuse;
    lit.facing = ends[end].facing;
    lit.glint = ends[end].glint;
    coverage = covered;
    gl_Position = gl_in[end].gl_Position + vec4(shift * gl_in[end].gl_Position.w, 0, 0);
    EmitVertex();
}

void main() {
    vec4 a = gl_in[0].gl_Position, b = gl_in[1].gl_Position;
    vec2 along = (b.xy / b.w - a.xy / a.w) * size;
    // Straight across the pixel grid, so that the strips of a curve meet.
    vec2 aside = abs(along.x) > abs(along.y) ? vec2(0, sign(along.x)) : vec2(-sign(along.y), 0);
    corner(0, vec2(0), 1.0);
    corner(1, vec2(0), 1.0);
    corner(0, 2.0 * aside / size, 0.0);
    corner(1, 2.0 * aside / size, 0.0);
}

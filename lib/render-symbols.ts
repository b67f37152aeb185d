// The Unicode characters that stand for TeX's commands.

/** A table from words in pairs: a key, then its value. */
function pairs(words: string): Map<string, string> {
  return new Map(Array.from(words.matchAll(/(\S+)\s+(\S+)/g), ([, key = "", value = ""]) => [key, value]));
}

/** A table from each character of `from` to the character at the same place in `to`. */
function alphabet(from: string, to: string): Map<string, string> {
  const characters = [...to];
  return new Map([...from].map((key, i) => [key, characters[i] ?? key]));
}

export const SYMBOLS = pairs(`alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ vartheta ϑ
  iota ι kappa κ lambda λ mu μ nu ν xi ξ pi π varpi ϖ rho ρ varrho ϱ sigma σ varsigma ς tau τ upsilon υ phi ϕ varphi φ
  chi χ psi ψ omega ω Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω
  infty ∞ partial ∂ nabla ∇ forall ∀ exists ∃ nexists ∄ emptyset ∅ varnothing ∅ neg ¬ lnot ¬ top ⊤ bot ⊥ ell ℓ hbar ℏ
  aleph ℵ Re ℜ Im ℑ angle ∠ triangle △ square □ blacksquare ■ degree ° prime ′ dagger † checkmark ✓ pm ± mp ∓
  ldots … dots … cdots ⋯ vdots ⋮ ddots ⋱ sum ∑ prod ∏ int ∫ iint ∬ iiint ∭ oint ∮ bigcup ⋃ bigcap ⋂
  langle ⟨ rangle ⟩ lfloor ⌊ rfloor ⌋ lceil ⌈ rceil ⌉ lbrace { rbrace } vert | lvert | rvert | Vert ‖ lVert ‖ rVert ‖
  colon : { { } } | ‖ % % $ $ & & # # _ _`);

/** Relations and operators, which stand between spaces. */
export const OPERATORS = pairs(`le ≤ leq ≤ leqslant ≤ ge ≥ geq ≥ geqslant ≥ lt < gt > ne ≠ neq ≠ ll ≪ gg ≫ approx ≈
  sim ∼ simeq ≃ cong ≅ equiv ≡ propto ∝ lesssim ≲ gtrsim ≳ prec ≺ succ ≻ preceq ⪯ succeq ⪰ coloneqq ≔ triangleq ≜
  in ∈ notin ∉ ni ∋ subset ⊂ subseteq ⊆ subsetneq ⊊ supset ⊃ supseteq ⊇ cup ∪ cap ∩ setminus ∖ mid ∣ nmid ∤
  parallel ∥ perp ⊥ vdash ⊢ models ⊨ land ∧ wedge ∧ lor ∨ vee ∨ therefore ∴ because ∵
  to → rightarrow → gets ← leftarrow ← leftrightarrow ↔ Rightarrow ⇒ Leftarrow ⇐ Leftrightarrow ⇔ implies ⇒ iff ⇔
  longrightarrow ⟶ longleftarrow ⟵ Longrightarrow ⟹ Longleftrightarrow ⟺ mapsto ↦ uparrow ↑ downarrow ↓
  times × cdot · div ÷ ast ∗ star ⋆ circ ∘ bullet ∙ oplus ⊕ otimes ⊗ odot ⊙ bmod mod mod mod`);

/** Names that are written out as they are. */
export const FUNCTIONS = new Set(
  `sin cos tan cot sec csc arcsin arccos arctan sinh cosh tanh log ln lg exp min max sup inf lim limsup liminf arg det
  dim gcd deg ker Pr`.split(/\s+/),
);

/** Combining marks, which follow their letter. */
export const ACCENTS = pairs(
  "hat \u0302 widehat \u0302 tilde \u0303 bar \u0304 overline \u0305 dot \u0307 ddot \u0308 vec \u20d7",
);

export const RAISED = alphabet(
  "0123456789+-=()abcdefghijklmnoprstuvwxyzT⊤∘′*∗†",
  "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵀᵀ°′**†",
);
export const LOWERED = alphabet("0123456789+-=()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ");

const CAPITALS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const BOLD = alphabet(
  `${CAPITALS}${CAPITALS.toLowerCase()}0123456789`,
  "𝐀𝐁𝐂𝐃𝐄𝐅𝐆𝐇𝐈𝐉𝐊𝐋𝐌𝐍𝐎𝐏𝐐𝐑𝐒𝐓𝐔𝐕𝐖𝐗𝐘𝐙𝐚𝐛𝐜𝐝𝐞𝐟𝐠𝐡𝐢𝐣𝐤𝐥𝐦𝐧𝐨𝐩𝐪𝐫𝐬𝐭𝐮𝐯𝐰𝐱𝐲𝐳𝟎𝟏𝟐𝟑𝟒𝟓𝟔𝟕𝟖𝟗",
);

/** The typefaces that change a letter's meaning. */
export const FONTS = new Map([
  ["mathbb", alphabet(`${CAPITALS}1`, "𝔸𝔹ℂ𝔻𝔼𝔽𝔾ℍ𝕀𝕁𝕂𝕃𝕄ℕ𝕆ℙℚℝ𝕊𝕋𝕌𝕍𝕎𝕏𝕐ℤ𝟙")],
  ["mathcal", alphabet(CAPITALS, "𝒜ℬ𝒞𝒟ℰℱ𝒢ℋℐ𝒥𝒦ℒℳ𝒩𝒪𝒫𝒬ℛ𝒮𝒯𝒰𝒱𝒲𝒳𝒴𝒵")],
  ["mathbf", BOLD],
  ["boldsymbol", BOLD],
]);
